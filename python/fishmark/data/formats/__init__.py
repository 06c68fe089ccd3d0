"""The files of ADMB's LSMR and ASMR programs, and of Program MARK."""

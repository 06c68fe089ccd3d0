library(testthat)
library(fishmark)

test_check("fishmark")

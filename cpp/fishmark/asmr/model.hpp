// The age-structured mark-recapture model, as a chain of stages.
#pragma once

#include "fishmark/asmr/catches.hpp"
#include "fishmark/asmr/schedules.hpp"

namespace fishmark::asmr {

class Asmr final : public Chain<Survey, State> {
 public:
  // The survey must have been prepared.
  explicit Asmr(Survey survey) : Chain(std::move(survey)) {
    add<Survival>("survival");
    if (s_.variant != 3) add<Vulnerability>("vulnerability");
    add<Marked>("marked");
    add<Unmarked>("unmarked");
    add<Capture>("capture");
    add<ExpectedCatch>("expected_marks", &State::unmarked, &State::expected_marks);
    add<CountLikelihood>("marks", s_.marked,
                         pad_columns(Table::Ones(s_.years, s_.size), 0, s_.width),
                         &State::expected_marks, kMarksTerm);
    if (s_.by_tagging_year) {
      add<TaggingYears>("tagging_years");
    } else {
      add<ExpectedCatch>("expected_recaptures", &State::tags_at_large, &State::expected_recaptures);
    }
    add<CountLikelihood>("recaptures", s_.recaptures, s_.possible, &State::expected_recaptures,
                         kRecapturesTerm);
  }
};

}  // namespace fishmark::asmr

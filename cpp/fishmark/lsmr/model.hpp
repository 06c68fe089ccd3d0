// The length-structured mark-recapture model, as a chain of stages.
#pragma once

#include <memory>

#include "fishmark/lsmr/capture.hpp"
#include "fishmark/lsmr/cohorts.hpp"
#include "fishmark/lsmr/composition.hpp"
#include "fishmark/lsmr/counts.hpp"
#include "fishmark/lsmr/expected_tags.hpp"
#include "fishmark/lsmr/hindsight.hpp"
#include "fishmark/lsmr/histories.hpp"
#include "fishmark/lsmr/immigration.hpp"
#include "fishmark/lsmr/initial_state.hpp"
#include "fishmark/lsmr/known_growth.hpp"
#include "fishmark/lsmr/linear_capture.hpp"
#include "fishmark/lsmr/measurement.hpp"
#include "fishmark/lsmr/mortality.hpp"
#include "fishmark/lsmr/new_adults.hpp"
#include "fishmark/lsmr/passes.hpp"
#include "fishmark/lsmr/paths.hpp"
#include "fishmark/lsmr/population.hpp"
#include "fishmark/lsmr/recruitment.hpp"
#include "fishmark/lsmr/returns.hpp"
#include "fishmark/lsmr/seasons.hpp"
#include "fishmark/lsmr/selectivity.hpp"
#include "fishmark/lsmr/transition.hpp"

namespace fishmark::lsmr {

class Lsmr final : public Chain<Survey, State> {
 public:
  // The survey must have been prepared.
  explicit Lsmr(Survey survey) : Chain(std::move(survey)) {
    held_inputs_ = {"log_linf",
                    "log_k",
                    "log_softness",
                    "log_growth_scale",
                    "growth_pattern",
                    "log_mortality_length",
                    "mortality_shape",
                    "log_measurement_sd",
                    "logit_outlier_share",
                    "tag_shedding",
                    "log_dispersion"};
    add_seasons();
    if (s_.external()) {
      values_.transition = s_.external_transitions;
    } else {
      add<Transition>("transition");
      hold();
    }
    if (!s_.known_bins.empty()) {
      add<KnownGrowth>("known_growth");
      hold();
    }
    add<Mortality>("mortality");
    if (s_.immigration) add<Immigration>("immigration");
    add<RecruitLengths>("recruit_lengths");
    add<Selectivity>("selectivity");
    if (s_.linear_capture) {
      add<LinearCapture>("linear_capture");
    } else if (s_.has_passes()) {
      add<PassCapture>("pass_capture");
    } else {
      add<Capture>("capture");
    }
    add_projecting<InitialState>("initial_state");
    if (s_.expected_tags) {
      add<ExpectedTags>("expected_tags");
    } else {
      add_projecting<Population>("population");
    }
    reports_.push_back(
        [this, adults = std::make_shared<NewAdults>(s_)] { adults->forward(values_); });
    add<ExpectedCatch>("unmarked_catch", &State::unmarked, &State::expected_unmarked);
    if (s_.histories) {
      add<Measurement>("measurement");
      hold();
      add<MeasuredCatch>("measured_catch");
      add_counts("measured_counts", s_.unmarked_catch, s_.fitted, &State::measured_unmarked,
                 kUnmarkedTerm);
      add_projecting<Returns>("returns");
      const auto paths = add<Paths>("paths");
      hold([this, paths] { paths->held_adjoint(values_, derivatives_); });
      const auto histories = add<HistoryLikelihood>("histories");
      hold([this, histories] { histories->held_adjoint(values_, derivatives_); });
      reports_.push_back(
          [this, hindsight = std::make_shared<Hindsight>(s_)] { hindsight->forward(values_); });
    } else if (s_.composition) {
      add<ExpectedCatch>("tagged_catch", &State::tags_at_large, &State::expected_recaptures);
      add<CompositionLikelihood>("composition");
    } else {
      add_counts("unmarked_counts", s_.unmarked_catch, s_.fitted, &State::expected_unmarked,
                 kUnmarkedTerm);
      if (s_.cohorts) {
        add<Cohorts>("cohorts");
        add_counts("cohort_counts", s_.cell_recaptures, Cohorts::fitted(s_),
                   &State::expected_by_cohort, kRecaptureTerm);
      } else {
        add<ExpectedCatch>("tagged_catch", &State::tags_at_large, &State::expected_recaptures);
        add_counts("recapture_counts", s_.recaptures, s_.fitted, &State::expected_recaptures,
                   kRecaptureTerm);
      }
    }
  }

 private:
  void add_seasons() {
    if (s_.period_spans.cols() == 1) {
      values_.growth_season.setOnes();
      values_.mortality_season.setOnes();
      values_.recruit_season.setOnes();
      return;
    }
    add<Seasons>("growth_seasons", s_.growth_spans, &State::growth_pattern, &State::growth_season);
    hold();
    add<Seasons>("mortality_seasons", s_.period_spans, &State::mortality_pattern,
                 &State::mortality_season);
    add<Seasons>("recruit_seasons", s_.period_spans, &State::recruit_pattern,
                 &State::recruit_season);
  }

  // A held evaluation needs no derivatives in the transition matrices,
  template <class Kind>
  void add_projecting(const char* name) {
    const auto stage = add<Kind>(name);
    stages_.back().held_adjoint = [this, stage] { stage->held_adjoint(values_, derivatives_); };
  }

  // and of a likelihood of counts, only its slopes in the means.
  void add_counts(const char* name, const Table& observed, const Table& counted, Member expected,
                  Term term) {
    const auto stage = add<CountLikelihood>(name, observed, counted, expected, term);
    stages_.back().held_forward = [this, stage] { stage->held_forward(values_); };
  }
};

}  // namespace fishmark::lsmr

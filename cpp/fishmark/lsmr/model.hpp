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
#include "fishmark/lsmr/initial_state.hpp"
#include "fishmark/lsmr/known_growth.hpp"
#include "fishmark/lsmr/linear_capture.hpp"
#include "fishmark/lsmr/measurement.hpp"
#include "fishmark/lsmr/mortality.hpp"
#include "fishmark/lsmr/paths.hpp"
#include "fishmark/lsmr/population.hpp"
#include "fishmark/lsmr/recruitment.hpp"
#include "fishmark/lsmr/returns.hpp"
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
                    "log_mortality_length",
                    "log_measurement_sd",
                    "logit_outlier_share",
                    "tag_shedding"};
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
    hold();
    add<RecruitLengths>("recruit_lengths");
    add<Selectivity>("selectivity");
    if (s_.linear_capture) {
      add<LinearCapture>("linear_capture");
    } else {
      add<Capture>("capture");
    }
    add<InitialState>("initial_state");
    if (s_.expected_tags) {
      add<ExpectedTags>("expected_tags");
    } else {
      add<Population>("population");
    }
    add<ExpectedCatch>("unmarked_catch", &State::unmarked, &State::expected_unmarked);
    if (s_.histories) {
      add<Measurement>("measurement");
      hold();
      add<MeasuredCatch>("measured_catch");
      add<CountLikelihood>("measured_counts", s_.unmarked_catch, s_.fitted,
                           &State::measured_unmarked, kUnmarkedTerm);
      add<Returns>("returns");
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
      add<CountLikelihood>("unmarked_counts", s_.unmarked_catch, s_.fitted,
                           &State::expected_unmarked, kUnmarkedTerm);
      if (s_.cohorts) {
        add<Cohorts>("cohorts");
        add<CountLikelihood>("cohort_counts", s_.cell_recaptures, Cohorts::fitted(s_),
                             &State::expected_by_cohort, kRecaptureTerm);
      } else {
        add<ExpectedCatch>("tagged_catch", &State::tags_at_large, &State::expected_recaptures);
        add<CountLikelihood>("recapture_counts", s_.recaptures, s_.fitted,
                             &State::expected_recaptures, kRecaptureTerm);
      }
    }
  }
};

}  // namespace fishmark::lsmr

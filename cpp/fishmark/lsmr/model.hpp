// The length-structured mark-recapture model, as a chain of stages.
#pragma once

#include <memory>

#include "fishmark/lsmr/fishing/angler_likelihood.hpp"
#include "fishmark/lsmr/fishing/angling.hpp"
#include "fishmark/lsmr/fishing/exposure.hpp"
#include "fishmark/lsmr/fishing/legality.hpp"
#include "fishmark/lsmr/fishing/return_chances.hpp"
#include "fishmark/lsmr/growth/known_growth.hpp"
#include "fishmark/lsmr/growth/transition.hpp"
#include "fishmark/lsmr/likelihood/ages.hpp"
#include "fishmark/lsmr/likelihood/cohorts.hpp"
#include "fishmark/lsmr/likelihood/counts.hpp"
#include "fishmark/lsmr/likelihood/histories.hpp"
#include "fishmark/lsmr/likelihood/paths.hpp"
#include "fishmark/lsmr/likelihood/returns.hpp"
#include "fishmark/lsmr/likelihood/stops.hpp"
#include "fishmark/lsmr/observation/antennas.hpp"
#include "fishmark/lsmr/observation/capture.hpp"
#include "fishmark/lsmr/observation/first_loss.hpp"
#include "fishmark/lsmr/observation/measurement.hpp"
#include "fishmark/lsmr/observation/passes.hpp"
#include "fishmark/lsmr/observation/selectivity.hpp"
#include "fishmark/lsmr/observation/tag_loss.hpp"
#include "fishmark/lsmr/process/hazards.hpp"
#include "fishmark/lsmr/process/immigration.hpp"
#include "fishmark/lsmr/process/initial_state.hpp"
#include "fishmark/lsmr/process/logistic_share.hpp"
#include "fishmark/lsmr/process/mortality.hpp"
#include "fishmark/lsmr/process/places.hpp"
#include "fishmark/lsmr/process/population.hpp"
#include "fishmark/lsmr/process/recruitment.hpp"
#include "fishmark/lsmr/process/seasons.hpp"
#include "fishmark/lsmr/process/year_classes.hpp"
#include "fishmark/lsmr/published/composition.hpp"
#include "fishmark/lsmr/published/expected_tags.hpp"
#include "fishmark/lsmr/published/linear_capture.hpp"
#include "fishmark/lsmr/reports/hindsight.hpp"
#include "fishmark/lsmr/reports/new_adults.hpp"
#include "fishmark/lsmr/reports/stocked.hpp"

namespace fishmark::lsmr {

class Lsmr final : public Chain<Survey, State> {
 public:
  // The survey must have been prepared.
  explicit Lsmr(Survey survey) : Chain(std::move(survey)) {
    add_seasons();
    if (s_.external()) {
      values_.transition = s_.external_transitions;
    } else {
      add<Transition>("transition");
      skip_when_held();
    }
    if (!s_.known_bins.empty()) {
      add<KnownGrowth>("known_growth");
      skip_when_held();
    }
    add_losses();
    if (s_.immigration) add<Immigration>("immigration");
    add<RecruitLengths>("recruit_lengths");
    add_places();
    add<Selectivity>("selectivity");
    if (s_.linear_capture) {
      add<LinearCapture>("linear_capture");
    } else if (s_.has_passes()) {
      add<PassCapture>("pass_capture");
    } else {
      add<Capture>("capture");
    }
    if (s_.has_stocking()) {
      add<LogisticShare>("stocking", &State::stocking_by_step, &State::stocking_by_length,
                         &State::stocking_survival);
      add_report<Stocked>();
    }
    add<FirstLoss>("first_loss");
    add_projecting<InitialState>("initial_state");
    if (s_.expected_tags) {
      add<ExpectedTags>("expected_tags");
    } else {
      add_projecting<Population>("population");
    }
    add_report<NewAdults>();
    if (s_.has_ages()) add_ages();
    add<ExpectedCatch>("unmarked_catch", &State::unmarked, &State::expected_unmarked);
    if (s_.histories) {
      add_histories();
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

 private:
  // A new cause of death, or of losing a tag, is a stage and an entry in one of these two lists.
  void add_losses() {
    std::vector<Member> deaths{&State::natural_hazard}, of_tags{&State::shedding_hazard};
    add<Mortality>("mortality");
    add<Shedding>("shedding");
    if (s_.is_fished()) {
      add<Legality>("legality");
      skip_when_held();
      add<Angling>("angling");
      deaths.push_back(&State::angling_deaths), of_tags.push_back(&State::angling_cuts);
    }
    add<Hazards>("survival", deaths, Member(&State::survival));
    add<Hazards>("tags_kept", of_tags, Member(&State::tags_kept));
  }

  void add_ages() {
    const auto classes = add<YearClasses>("year_classes");
    hold_forward([this, classes] { classes->held_forward(values_); });
    hold_adjoint([this, classes] { classes->held_adjoint(derivatives_); });
    add<AgeLikelihood>("ages");
  }

  void add_histories() {
    add<Measurement>("measurement");
    skip_when_held();
    add<MeasuredCatch>("measured_catch");
    add<CountLikelihood>("measured_counts", s_.unmarked_catch, s_.fitted, &State::measured_unmarked,
                         kUnmarkedTerm);
    if (s_.has_antennas()) add<Antennas>("antennas");
    if (s_.is_fished()) {
      add<Exposure>("exposure");
      add<ReturnChances>("return_chances");
      add<AnglerLikelihood>("anglers");
    }
    const auto returns = add_projecting<Returns>("returns");
    hold_forward([this, returns] { returns->held_forward(values_); });
    add<Passages>("passages");
    if (!s_.routes.farewells.empty()) add<Farewells>("farewells");
    const auto paths = add<Paths>("paths");
    hold_forward([this, paths] { paths->held().forward(values_); });
    hold_adjoint([this, paths] { paths->held().adjoint(derivatives_); });
    add<HistoryLikelihood>("histories");
    if (s_.tag_evidence.kinds) {
      add<TagLoss>("tag_loss");
      skip_when_held();
    }
    add_report<Hindsight>();
  }

  void add_seasons() {
    if (s_.period_spans.cols() == 1) {
      values_.growth_season.setOnes();
      values_.mortality_season.setOnes();
      values_.recruit_season.setOnes();
      return;
    }
    add<Seasons>("growth_seasons", s_.growth_spans, &State::growth_pattern, &State::growth_season);
    skip_when_held();
    add<Seasons>("mortality_seasons", s_.period_spans, &State::mortality_pattern,
                 &State::mortality_season);
    add<Seasons>("recruit_seasons", s_.period_spans, &State::recruit_pattern,
                 &State::recruit_season);
  }

  void add_places() {
    if (s_.has_reach()) {
      add<LogisticShare>("reach", &State::reach_by_step, &State::reach_by_length,
                         &State::within_reach);
    }
    values_.entry_share.setOnes();
    values_.movement.setOnes();
    if (s_.places == 1) return;
    add<Entry>("entry");
    if (s_.areas > 1) add<Movement>("movement");
    add<Switching>("switching");
  }

  // A held evaluation needs no derivatives in the transition matrices.
  template <class Kind>
  std::shared_ptr<Kind> add_projecting(const char* name) {
    const auto stage = add<Kind>(name);
    hold_adjoint([this, stage] { stage->held_adjoint(values_, derivatives_); });
    return stage;
  }
};

}  // namespace fishmark::lsmr

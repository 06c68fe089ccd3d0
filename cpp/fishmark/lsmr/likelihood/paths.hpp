// The chance of each observed path, for each kind of fish.
//
//     α_release = a row of B,      α_{t+1} = α_t · passage_t · A
//
// A path that ends in a measured capture has the chance α · diag(π of the sample) · reading, where
// reading = (1 − ε) E₀ + ε / (fitted bins). Any other has the chance α · farewell.
#pragma once

#include <memory>

#include "fishmark/engine/threads.hpp"
#include "fishmark/lsmr/likelihood/endings.hpp"
#include "fishmark/lsmr/likelihood/held_paths.hpp"
#include "fishmark/lsmr/likelihood/hops.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

// Some of the paths, with derivatives of their own, so that one thread can work on them alone.
class PathPart {
 public:
  // Only one part can add straight to the model's derivatives in the growth matrices.
  PathPart(const Survey& survey, const Indices& paths, const Table& reading, bool has_own_growth)
      : d_transition(has_own_growth ? survey.square_matrices().rows : 0, survey.width),
        d_passage(survey.by_passage().rows, survey.width),
        d_length_error(survey.bins, survey.width),
        endings(survey, reading),
        s_(survey),
        plan_(s_, paths),
        nodes_(s_, plan_),
        hops_(s_, nodes_),
        chances_(count(paths) * s_.kinds) {}

  Table d_transition, d_passage, d_length_error;
  Endings endings;

  void forward(const State& v) {
    nodes_.let_go(v);
    double* chances = chances_.data();
    for (const Slab& slab : nodes_.slabs()) {
      endings.forward(v, slab, chances);
      chances += slab.endings.size() * s_.kinds;
      hops_.carry(v, slab);
    }
  }

  // The chances are worked out in the part's own order and memory. Were they written straight into
  // the model's table, the threads would fight over its cache lines.
  void publish(State& v) {
    for_chances(v.path_chance, [](double own, double& models) { models = own; });
  }

  void adjoint(const State& v, State& d) {
    for (Table* table : {&d_transition, &d_passage, &d_length_error, &endings.d_farewell,
                         &endings.d_sample, &endings.d_reading})
      table->setZero();
    double* d_growth = d_transition.size() ? d_transition.data() : d.transition.data();
    for_chances(d.path_chance, [](double& own, double models) { own = models; });
    hops_.forget();
    nodes_.begin_adjoint();
    const double* slopes = chances_.data() + chances_.size();
    for (auto slab = nodes_.slabs().rbegin(); slab != nodes_.slabs().rend(); ++slab) {
      nodes_.clear_slopes(*slab);
      hops_.carry_adjoint(v, *slab, d_growth, d_passage.data());
      slopes -= slab->endings.size() * s_.kinds;
      endings.adjoint(v, *slab, slopes);
    }
    nodes_.let_go_adjoint(d_length_error);
  }

 private:
  // Visits each entry of chances_, with its entry in a table by path and kind.
  template <class Visit>
  void for_chances(Field& table, Visit visit) {
    const Index kinds = s_.kinds;
    double* chance = chances_.data();
    for (const PathPlan::Step& step : plan_.steps) {
      for (const auto& ending : step.endings.items) {
        double* row = row_data(table, ending.path);
        for (Index kind = 0; kind < kinds; ++kind) visit(*chance++, row[kind]);
      }
    }
  }

  const Survey& s_;
  const PathPlan plan_;
  PathNodes nodes_;
  Hops hops_;
  Row chances_;  // by ending and kind; the adjoint puts their derivatives here
};

class Paths {
 public:
  explicit Paths(const Survey& survey)
      : s_(survey), reading_(s_.by_measured_bin().rows, s_.window), held_(s_) {
    const Routes& routes = s_.routes;
    std::vector<Indices> paths(count_parts());
    for (Index path = 0; path < routes.size(); ++path) {
      const Index bin = routes.origin[path] == kNone ? routes.release_bin[path] : 0;
      paths[(routes.release_step[path] + bin) % count(paths)].push_back(path);
    }
    for (const Indices& own : paths)
      parts_.push_back(std::make_unique<PathPart>(s_, own, reading_, !parts_.empty()));
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_passage(), v.passage);
    stage.reads(s_.by_farewell(), v.farewell);
    stage.reads(s_.by_sample_and_catchability(), v.sample_probability);
    stage.reads({s_.bins, s_.width}, v.length_error);
    stage.reads(s_.by_measured_bin(), v.measured_bin);
    stage.reads(kScalar, v.logit_outlier_share);
    stage.writes({s_.routes.size(), s_.kinds}, v.path_chance);
    stage.notes(kScalar, v.held_change);
    // These three are filled by the adjoint.
    stage.notes(s_.by_passage(), v.passage_fish);
    stage.notes(s_.by_farewell(), v.farewell_fish);
    stage.notes(s_.by_sample_and_catchability(), v.path_captures);
    stage.follows_when_held(v.passage, v.farewell, v.sample_probability);
  }

  void forward(State& v) {
    const double outliers = logistic(v.logit_outlier_share(0));
    for (Index row = 0; row < reading_.rows(); ++row)
      reading_.row(row) = (1 - outliers) * v.measured_bin.row(row) + outliers * uniform(row);
    in_parallel(v.threads, count(parts_), [&](Index i) { parts_[i]->forward(v); });
    for (const auto& part : parts_) part->publish(v);
    v.held_change.setZero();
  }

  void adjoint(State& v, State& d) {
    in_parallel(v.threads, count(parts_), [&](Index i) { parts_[i]->adjoint(v, d); });
    PathPart& all = *parts_[0];
    for (Index i = 1; i < count(parts_); ++i) {
      const PathPart& part = *parts_[i];
      d.transition += part.d_transition;
      all.d_passage += part.d_passage;
      all.endings.d_farewell += part.endings.d_farewell;
      all.endings.d_sample += part.endings.d_sample;
      all.endings.d_reading += part.endings.d_reading;
      all.d_length_error += part.d_length_error;
    }
    pass_on(all.d_passage, v.passage, d.passage, v.passage_fish);
    pass_on(all.endings.d_farewell, v.farewell, d.farewell, v.farewell_fish);
    pass_on(all.endings.d_sample, v.sample_probability, d.sample_probability, v.path_captures);
    d.length_error += all.d_length_error;
    const double outliers = logistic(v.logit_outlier_share(0));
    d.measured_bin += (1 - outliers) * all.endings.d_reading;
    for (Index row = 0; row < reading_.rows(); ++row) {
      d.logit_outlier_share(0) +=
          outliers * (all.endings.d_reading.row(row) * (uniform(row) - reading_.row(row))).sum();
    }
    held_.remember(v, d);
  }

  HeldPaths& held() { return held_; }

 private:
  // Each part must be worth a thread, and repay the adding up of its derivatives.
  Index count_parts() const {
    const Index stops = count(s_.routes.path_passages), most_hops = s_.steps * s_.steps * s_.bins;
    const Index rows = std::min(stops, most_hops / 8) * s_.groups;
    return rows < 10'000 ? 1 : rows < 1'000'000 ? 2 : 4;
  }

  // The chance of each fitted bin for a length that means nothing.
  double uniform(Index row) const { return 1 / double(s_.bins - s_.range_first[row / s_.window]); }

  // The derivative in the log of a chance is minus the fish that had it.
  static void pass_on(const Table& slopes, const Field& chances, Field& d_chances, Field& fish) {
    d_chances += slopes;
    fish = -slopes * chances;
  }

  const Survey& s_;
  Table reading_;
  HeldPaths held_;
  std::vector<std::unique_ptr<PathPart>> parts_;
};

}  // namespace fishmark::lsmr

// The chance of each observed path, for each kind of fish.
//
//     α_release = a row of B,      α_{t+1} = α_t · passage_t · A
//
// A path that ends in a measured capture has the chance α · diag(π of the sample) · reading, where
// reading = (1 − ε) E₀ + ε / (fitted bins). Any other has the chance α · farewell.
#pragma once

#include <memory>

#include "fishmark/engine/threads.hpp"
#include "fishmark/lsmr/likelihood/held_paths.hpp"
#include "fishmark/lsmr/likelihood/hops.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

// Some of the paths, with derivatives of their own, so that one thread can work on them alone.
class PathPart {
 public:
  // Only one part can add straight to the model's derivatives in the growth matrices.
  PathPart(const Survey& survey, const Indices& paths, bool has_own_growth)
      : d_transition(has_own_growth ? survey.square_matrices().rows : 0, survey.width),
        d_passage(survey.by_passage().rows, survey.width),
        d_farewell(survey.by_farewell().rows, survey.width),
        d_sample(survey.samples * survey.catchabilities, survey.window),
        d_reading(survey.by_measured_bin().rows, survey.window),
        d_length_error(survey.bins, survey.width),
        s_(survey),
        plan_(s_, paths),
        hops_(s_, plan_),
        chances_(count(paths) * s_.kinds) {}

  Table d_transition, d_passage, d_farewell, d_sample, d_reading, d_length_error;

  void forward(const State& v, const Table& reading) {
    hops_.let_go(v);
    double* chance = chances_.data();
    for (Index group = 0; group < s_.growth_groups; ++group) {
      for (Index step = 0; step < s_.steps; ++step) {
        for (const auto& ending : plan_.steps[step].endings) {
          end(v, reading, ending, group, chance);
          chance += s_.catchabilities;
        }
        hops_.carry(v, group, step);
      }
    }
  }

  // The chances are worked out in the part's own order and memory. Were they written straight into
  // the model's table, the threads would fight over its cache lines.
  void publish(State& v) {
    for_chances(v.path_chance, [](double own, double& models) { models = own; });
  }

  void adjoint(const State& v, State& d, const Table& reading) {
    for (Table* table :
         {&d_transition, &d_passage, &d_farewell, &d_sample, &d_reading, &d_length_error})
      table->setZero();
    double* d_growth = d_transition.size() ? d_transition.data() : d.transition.data();
    for_chances(d.path_chance, [](double& own, double models) { own = models; });
    for (Index group = 0; group < s_.growth_groups; ++group) {
      const double* slope = chances_.data() + (group + 1) * chances_.size() / s_.growth_groups;
      hops_.begin_adjoint();
      for (Index step = s_.steps - 1; step >= 0; --step) {
        hops_.carry_adjoint(v, group, step, d_growth, d_passage.data());
        const auto& endings = plan_.steps[step].endings;
        for (auto ending = endings.rbegin(); ending != endings.rend(); ++ending) {
          slope -= s_.catchabilities;
          end_adjoint(v, reading, *ending, group, slope);
        }
      }
      hops_.let_go_adjoint(d_length_error);
    }
  }

 private:
  // Visits each entry of chances_, with its entry in a table by path and kind.
  template <class Visit>
  void for_chances(Field& table, Visit visit) {
    const Index classes = s_.catchabilities, apart = chances_.size() / s_.growth_groups;
    double* chance = chances_.data();
    for (const PathPlan::Step& step : plan_.steps) {
      for (const auto& ending : step.endings) {
        double* row = row_data(table, ending.path);
        for (Index own = 0; own < classes; ++own, ++chance) {
          for (Index group = 0; group < s_.growth_groups; ++group)
            visit(chance[group * apart], row[group * classes + own]);
        }
      }
    }
  }

  // Where a measured capture finds the fish of the first class in a node, their chance of capture,
  // and its reading.
  struct Sighting {
    Index fish, chance, reading;
    Index begin;  // the first column of the window that counts
  };

  Sighting sighting(const PathPlan::Ending& ending) const {
    return {s_.caught_as(0, ending.area) * s_.width + s_.window_start,
            ending.sample * s_.catchabilities * s_.window, ending.reading * s_.window,
            std::max<Index>(hops_.begin(ending.node) - s_.window_start, 0)};
  }

  // Visits each place with its offsets in a node and in the table of farewells.
  template <class Visit>
  void for_places(Index farewell, Index group, Index catchability, Visit visit) const {
    const Index top = farewell * s_.groups + group * s_.catchabilities * s_.places;
    for (Index row = catchability * s_.places; row < (catchability + 1) * s_.places; ++row)
      visit(row * s_.width, (top + row) * s_.width);
  }

  // Sets a chance for each class of catchability.
  void end(const State& v, const Table& reading, const PathPlan::Ending& ending, Index group,
           double* result) {
    const Index classes = s_.catchabilities, window = s_.window, apart = s_.places * s_.width;
    const double* node = hops_.node(group, ending.node);
    if (ending.sample == kNone) {
      for (Index own = 0; own < classes; ++own) {
        result[own] = 0;
        for_places(ending.farewell, group, own, [&](Index fish, Index farewell) {
          result[own] +=
              dot(node + fish, v.farewell.data() + farewell, hops_.begin(ending.node), s_.width);
        });
      }
      return;
    }
    const Sighting at = sighting(ending);
    const double *fish = node + at.fish, *chance = v.sample_probability.data() + at.chance,
                 *read = reading.data() + at.reading;
    for (Index own = 0; own < classes; ++own, fish += apart, chance += window) {
      Lanes sum = Lanes::Zero();
      for (Index i = at.begin; i < window; i += kLanes)
        sum += lanes(fish + i) * lanes(chance + i) * lanes(read + i);
      result[own] = sum.sum();
    }
  }

  void end_adjoint(const State& v, const Table& reading, const PathPlan::Ending& ending,
                   Index group, const double* slopes) {
    const Index classes = s_.catchabilities, window = s_.window, apart = s_.places * s_.width;
    const double* node = hops_.node(group, ending.node);
    double* d_node = hops_.derivative(ending.node);
    if (ending.sample == kNone) {
      for (Index own = 0; own < classes; ++own) {
        for_places(ending.farewell, group, own, [&](Index fish, Index farewell) {
          dot_adjoint(slopes[own], node + fish, v.farewell.data() + farewell,
                      hops_.begin(ending.node), s_.width, d_node + fish,
                      d_farewell.data() + farewell);
        });
      }
      return;
    }
    const Sighting at = sighting(ending);
    const double *fish = node + at.fish, *chance = v.sample_probability.data() + at.chance,
                 *read = reading.data() + at.reading;
    double *d_fish = d_node + at.fish, *d_chance = d_sample.data() + at.chance,
           *d_read = d_reading.data() + at.reading;
    for (Index i = at.begin; i < window; i += kLanes) {
      const Lanes measured = lanes(read + i);
      Lanes d_measured = lanes(d_read + i);
      for (Index own = 0; own < classes; ++own) {
        const Lanes caught = lanes(chance + own * window + i);
        const Lanes weight = slopes[own] * lanes(fish + own * apart + i);
        lanes(d_fish + own * apart + i) += slopes[own] * caught * measured;
        lanes(d_chance + own * window + i) += weight * measured;
        d_measured += weight * caught;
      }
      lanes(d_read + i) = d_measured;
    }
  }

  const Survey& s_;
  const PathPlan plan_;
  Hops hops_;
  Row chances_;  // by growth group, ending and class; the adjoint puts their derivatives here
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
      parts_.push_back(std::make_unique<PathPart>(s_, own, !parts_.empty()));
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
    in_parallel(v.threads, count(parts_), [&](Index i) { parts_[i]->forward(v, reading_); });
    for (const auto& part : parts_) part->publish(v);
    v.held_change.setZero();
  }

  void adjoint(State& v, State& d) {
    in_parallel(v.threads, count(parts_), [&](Index i) { parts_[i]->adjoint(v, d, reading_); });
    PathPart& all = *parts_[0];
    for (Index i = 1; i < count(parts_); ++i) {
      const PathPart& part = *parts_[i];
      d.transition += part.d_transition;
      all.d_passage += part.d_passage;
      all.d_farewell += part.d_farewell;
      all.d_sample += part.d_sample;
      all.d_reading += part.d_reading;
      all.d_length_error += part.d_length_error;
    }
    pass_on(all.d_passage, v.passage, d.passage, v.passage_fish);
    pass_on(all.d_farewell, v.farewell, d.farewell, v.farewell_fish);
    pass_on(all.d_sample, v.sample_probability, d.sample_probability, v.path_captures);
    d.length_error += all.d_length_error;
    const double outliers = logistic(v.logit_outlier_share(0));
    d.measured_bin += (1 - outliers) * all.d_reading;
    for (Index row = 0; row < reading_.rows(); ++row) {
      d.logit_outlier_share(0) +=
          outliers * (all.d_reading.row(row) * (uniform(row) - reading_.row(row))).sum();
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

// The last link of each path: its measured capture, or its farewell.
#pragma once

#include "fishmark/lsmr/likelihood/path_nodes.hpp"

namespace fishmark::lsmr {

class Endings {
 public:
  // `reading` has the chance of each measured bin, by true length.
  Endings(const Survey& survey, const Table& reading)
      : d_farewell(survey.by_farewell().rows, survey.width),
        d_sample(survey.samples * survey.catchabilities, survey.window),
        d_reading(reading.rows(), survey.window),
        s_(survey),
        reading_(reading),
        weights_(s_.window) {}

  Table d_farewell, d_sample, d_reading;

  // Sets a chance for each ending and kind, one after another.
  void forward(const State& v, const Slab& slab, double* chances) {
    const Sizes z(s_, slab);
    const Slab::Places fish = slab.fish;
    const Index apart = z.areas * fish.curve_stride;
    const double *samples = v.sample_probability.data(), *reading = reading_.data();
    double* weights = weights_.data();
    for (const PathPlan::Ending ending : slab.endings) {
      if (ending.sample == kNone) {
        std::fill_n(chances, z.kinds, 0.0);
        for_groups(slab, ending, [&](Index kind, Index curve, Index row, Index farewell) {
          chances[kind] += dot(fish.of(ending.node) + curve * fish.curve_stride + row,
                               v.farewell.data() + farewell, slab.begin, s_.width);
        });
      } else {
        const double* own_fish = fish.of(ending.node) + ending.area * fish.curve_stride + z.start;
        const double *caught = samples + ending.sample * z.classes * z.window,
                     *read = reading + ending.reading * z.window;
        for (Index own = 0; own < z.classes;
             ++own, own_fish += z.class_stride, caught += z.window) {
          for (Index i = z.begin; i < z.window; i += kLanes)
            lanes(weights + i) = lanes(caught + i) * lanes(read + i);
          for (Index group = 0; group < z.groups; ++group)
            chances[group * z.classes + own] =
                dot(own_fish + group * apart, weights, z.begin, z.window);
        }
      }
      chances += z.kinds;
    }
  }

  void adjoint(const State& v, const Slab& slab, const double* d_chances) {
    const Sizes z(s_, slab);
    const Slab::Places fish = slab.fish, slopes = slab.slopes;
    const Index apart = z.areas * fish.curve_stride, d_apart = z.areas * slopes.curve_stride;
    const double *samples = v.sample_probability.data(), *reading = reading_.data();
    double *d_samples = d_sample.data(), *d_readings = d_reading.data();
    for (const PathPlan::Ending ending : slab.endings) {
      if (ending.sample == kNone) {
        for_groups(slab, ending, [&](Index kind, Index curve, Index row, Index farewell) {
          dot_adjoint(d_chances[kind], fish.of(ending.node) + curve * fish.curve_stride + row,
                      v.farewell.data() + farewell, slab.begin, s_.width,
                      slopes.of(ending.node) + curve * slopes.curve_stride + row,
                      d_farewell.data() + farewell);
        });
      } else {
        const double* own_fish = fish.of(ending.node) + ending.area * fish.curve_stride + z.start;
        double* d_fish = slopes.of(ending.node) + ending.area * slopes.curve_stride + z.start;
        const Index sample = ending.sample * z.classes * z.window, read = ending.reading * z.window;
        for (Index i = z.begin; i < z.window; i += kLanes) {
          const Lanes measured = lanes(reading + read + i);
          Lanes d_measured = lanes(d_readings + read + i);
          for (Index own = 0; own < z.classes; ++own) {
            const Index row = own * z.class_stride + i, chance = sample + own * z.window + i;
            const Lanes caught = lanes(samples + chance), weight = caught * measured;
            Lanes d_weight = Lanes::Zero();
            for (Index group = 0; group < z.groups; ++group) {
              const double slope = d_chances[group * z.classes + own];
              d_weight += slope * lanes(own_fish + group * apart + row);
              lanes(d_fish + group * d_apart + row) += slope * weight;
            }
            lanes(d_samples + chance) += d_weight * measured;
            d_measured += d_weight * caught;
          }
          lanes(d_readings + read + i) = d_measured;
        }
      }
      d_chances += z.kinds;
    }
  }

 private:
  // Copies, which the compiler need not read again after each store.
  struct Sizes {
    Sizes(const Survey& s, const Slab& slab)
        : groups(s.growth_groups),
          classes(s.catchabilities),
          kinds(s.kinds),
          areas(s.areas),
          class_stride(s.reaches * slab.length),
          start(s.window_start),
          window(s.window),
          begin(std::max<Index>(slab.begin - start, 0)) {}

    Index groups, classes, kinds, areas;
    Index class_stride;          // between the rows of a node that are within reach
    Index start, window, begin;  // of the window, and its first column that counts
  };

  // Visits each group with its kind and curve, and its offsets in a node and among the farewells.
  template <class Visit>
  void for_groups(const Slab& slab, const PathPlan::Ending& ending, Visit visit) const {
    Index farewell = ending.farewell * s_.groups * s_.width;
    for (Index group = 0, kind = 0; group < s_.growth_groups; ++group) {
      for (Index own = 0; own < s_.catchabilities; ++own, ++kind) {
        for (Index area = 0; area < s_.areas; ++area) {
          for (Index reach = 0; reach < s_.reaches; ++reach, farewell += s_.width)
            visit(kind, group * s_.areas + area, (own * s_.reaches + reach) * slab.length,
                  farewell);
        }
      }
    }
  }

  const Survey& s_;
  const Table& reading_;
  Row weights_;
};

}  // namespace fishmark::lsmr

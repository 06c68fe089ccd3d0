// Carrying the nodes of a slab to the next step, one growth group at a time.
//
// In a hop, a node's rows go through the passage's chances, which are diagonal in length, and then
// through their area's growth matrix. All the rows of an area share that matrix, so they are
// multiplied several at a time.
#pragma once

#include <type_traits>

#include "fishmark/lsmr/likelihood/path_nodes.hpp"

namespace fishmark::lsmr {

class Hops {
 public:
  Hops(const Survey& survey, const PathNodes& nodes)
      : s_(survey),
        nodes_(nodes),
        rows_(s_.catchabilities * s_.reaches),
        at_once_(std::max<Index>(kBatchRows / rows_, 1)),
        batch_(Table::Zero(s_.areas, (at_once_ * rows_ + kRowsTogether + 1) * s_.width)),
        transposes_(s_.curves, Transpose(s_.square)) {}

  void carry(const State& v, const Slab& slab) {
    in_batches(slab, [&](const Batch& batch) {
      pass(v, slab, batch);
      for (Index area = 0; area < s_.areas; ++area) {
        const Index curve = batch.group * s_.areas + area;
        const double* matrix = row_data(v.transition, growth_top(slab, curve));
        together(slab, batch, passed(slab, area), children(slab.fish, batch, curve),
                 [&](const ConstRows<kRowsTogether>& in, const Rows<kRowsTogether>& out,
                     Index first) { times_upper(in, matrix, s_.square, first, out); });
      }
    });
  }

  // To be called once the growth matrices may have changed.
  void forget() {
    for (Transpose& transpose : transposes_) transpose.forget();
  }

  // The two derivatives have the shapes of the tables `transition` and `passage`.
  void carry_adjoint(const State& v, const Slab& slab, double* d_transition, double* d_passage) {
    in_batches(slab, [&](const Batch& batch) {
      pass(v, slab, batch);
      for (Index area = 0; area < s_.areas; ++area) {
        const Index curve = batch.group * s_.areas + area, top = growth_top(slab, curve);
        const double* d_grown = children(slab.slopes, batch, curve);
        double* own = passed(slab, area);
        OuterProducts d_matrix(d_transition + top * s_.width, s_.square);
        for (Index i = 0, place = 0; i < batch.size; ++i) {
          const Index first = nodes_.first(batch.hops[i].bin);
          for (Index row = 0; row < rows_; ++row, place += slab.length)
            d_matrix.add(own + place, d_grown + place, first);
        }
        d_matrix.finish();
        const double* transposed = transposes_[curve].of(row_data(v.transition, top)).data();
        together(slab, batch, d_grown, own,
                 [&](const ConstRows<kRowsTogether>& in, const Rows<kRowsTogether>& out,
                     Index first) { times_lower(in, transposed, s_.square, first, out); });
      }
      pass_adjoint(v, slab, batch, d_passage);
    });
  }

 private:
  static constexpr Index kBatchRows = 48;  // of one area; they stay in the fastest cache

  // Some of a slab's hops, after the `skipped` ones, for one growth group.
  struct Batch {
    const PathPlan::Hop* hops;
    Index size, skipped, group;
  };

  template <class Work>
  void in_batches(const Slab& slab, Work work) const {
    const Index size = slab.hops.size();
    for (Index group = 0; group < s_.growth_groups; ++group) {
      for (Index start = 0; start < size; start += at_once_)
        work(Batch{slab.hops.first + start, std::min(at_once_, size - start), start, group});
    }
  }

  Index growth_top(const Slab& slab, Index curve) const {
    return s_.growth_top(s_.step_period[slab.step], curve);
  }

  // These two give column 0 of the first of a batch's rows: after the passage, and after growth.
  double* passed(const Slab& slab, Index area) { return &batch_(area, s_.width - slab.begin); }
  static double* children(const Slab::Places& places, const Batch& batch, Index curve) {
    return places.data + curve * places.curve_stride + places.children +
           batch.skipped * places.node_stride;
  }

  // Gives `work` a few rows at a time, with their first bin. The last few may overrun the batch.
  template <class Work>
  void together(const Slab& slab, const Batch& batch, const double* from, double* to, Work work) {
    for (Index start = 0, hop = 0; start < batch.size * rows_; start += kRowsTogether) {
      ConstRows<kRowsTogether> in;
      Rows<kRowsTogether> out;
      for (Index i = 0; i < kRowsTogether; ++i)
        in[i] = from + (start + i) * slab.length, out[i] = to + (start + i) * slab.length;
      while ((hop + 1) * rows_ <= start) ++hop;
      work(in, out, nodes_.first(batch.hops[hop].bin));
    }
  }

  // The loops over places are much quicker where the compiler knows their number.
  template <class Work>
  void with_places(Work work) const {
    using One = std::integral_constant<Index, 1>;
    using Two = std::integral_constant<Index, 2>;
    if (s_.areas == 1) return s_.reaches == 1 ? work(One(), One()) : work(One(), Two());
    s_.reaches == 1 ? work(s_.areas, One()) : work(s_.areas, Two());
  }

  // Fills the batch with the fish that come through their passages.
  void pass(const State& v, const Slab& slab, const Batch batch) {
    with_places([&](auto areas, auto reaches) {
      const Index width = s_.width, begin = slab.begin, length = slab.length;
      const Index classes = s_.catchabilities, places = areas * reaches, apart = batch_.cols();
      const Index passage_size = classes * places * places * width;
      const Slab::Places fish = slab.fish;
      const double* passages = v.passage.data();
      double* after = passed(slab, 0);
      for (Index i = 0; i < batch.size; ++i) {
        const PathPlan::Hop hop = batch.hops[i];
        const double* before = fish.of(hop.from) + batch.group * areas * fish.curve_stride;
        const double* chances = passages + hop.passage * passage_size;
        for (Index own = 0; own < classes; ++own) {
          for (Index column = begin; column < width; column += kLanes) {
            for (Index area = 0; area < areas; ++area) {
              Lanes sums[2] = {Lanes::Zero(), Lanes::Zero()};
              for (Index from = 0; from < places; ++from) {
                const double* there =
                    before + from / reaches * fish.curve_stride + from % reaches * length + column;
                for (Index reach = 0; reach < reaches; ++reach) {
                  const Index to = area * reaches + reach;
                  sums[reach] +=
                      lanes(there) * lanes(chances + (from * places + to) * width + column);
                }
              }
              for (Index reach = 0; reach < reaches; ++reach)
                lanes(after + area * apart + reach * length + column) = sums[reach];
            }
          }
          before += reaches * length, after += reaches * length, chances += places * places * width;
        }
      }
    });
  }

  // The batch holds the derivatives in those fish.
  void pass_adjoint(const State& v, const Slab& slab, const Batch batch, double* d_passage) {
    with_places([&](auto areas, auto reaches) {
      const Index width = s_.width, begin = slab.begin, length = slab.length;
      const Index classes = s_.catchabilities, places = areas * reaches, apart = batch_.cols();
      const Index passage_size = classes * places * places * width;
      const Slab::Places fish = slab.fish, slopes = slab.slopes;
      const double *passages = v.passage.data(), *d_after = passed(slab, 0);
      for (Index i = 0; i < batch.size; ++i) {
        const PathPlan::Hop hop = batch.hops[i];
        const double* before = fish.of(hop.from) + batch.group * areas * fish.curve_stride;
        double* d_before = slopes.of(hop.from) + batch.group * areas * slopes.curve_stride;
        const double* chances = passages + hop.passage * passage_size;
        double* d_chances = d_passage + hop.passage * passage_size;
        for (Index own = 0; own < classes; ++own) {
          for (Index column = begin; column < width; column += kLanes) {
            for (Index from = 0; from < places; ++from) {
              const Index area = from / reaches, place = from % reaches * length + column;
              const Lanes there = lanes(before + area * fish.curve_stride + place);
              Lanes sum = lanes(d_before + area * slopes.curve_stride + place);
              for (Index to = 0; to < places; ++to) {
                const Index chance = (from * places + to) * width + column;
                const Lanes slope =
                    lanes(d_after + to / reaches * apart + to % reaches * length + column);
                sum += slope * lanes(chances + chance);
                lanes(d_chances + chance) += slope * there;
              }
              lanes(d_before + area * slopes.curve_stride + place) = sum;
            }
          }
          before += reaches * length, d_before += reaches * length, d_after += reaches * length;
          chances += places * places * width, d_chances += places * places * width;
        }
      }
    });
  }

  const Survey& s_;
  const PathNodes& nodes_;
  const Index rows_;                   // of a node, for one curve
  const Index at_once_;                // the hops of a batch
  Table batch_;                        // a row for each area
  std::vector<Transpose> transposes_;  // by curve
};

}  // namespace fishmark::lsmr

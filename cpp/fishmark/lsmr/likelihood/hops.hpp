// Carrying the nodes of a path plan from step to step, one growth group at a time.
//
// A node has a row for each class of catchability and place. In a hop, the rows go through the
// passage's chances, which are diagonal in length, and then through their area's growth matrix.
// All the rows of an area share that matrix, so they are multiplied several at a time.
#pragma once

#include <type_traits>

#include "fishmark/lsmr/likelihood/path_plan.hpp"
#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Hops {
 public:
  using Hop = PathPlan::Hop;

  Hops(const Survey& survey, const PathPlan& plan)
      : s_(survey),
        plan_(plan),
        rows_(s_.catchabilities * s_.places),
        rows_in_area_(s_.catchabilities * s_.reaches),
        at_once_(std::max<Index>(kBatchRows / rows_in_area_, 1)),
        batch_rows_(at_once_ * rows_in_area_ + kTogether),
        first_(s_.bins),
        nodes_(Table::Zero(s_.growth_groups * plan_.places * rows_, s_.width)),
        d_nodes_(plan_.slots * rows_, s_.width),
        batch_(Table::Zero(s_.areas * batch_rows_, s_.width)),
        spare_(Row::Zero(s_.width)),
        ends_(batch_rows_),
        transposes_(s_.areas, Transpose(s_.square)) {}

  double* node(Index group, const PathPlan::Node& n) {
    return row_data(nodes_, (group * plan_.places + n.place) * rows_);
  }
  double* derivative(const PathPlan::Node& n) { return row_data(d_nodes_, n.slot * rows_); }
  // The first column that can be other than zero.
  Index begin(const PathPlan::Node& n) const { return block_start(first_[n.bin]); }

  // Sets the roots: fish are let go within reach, with true lengths by a row of B.
  void let_go(const State& v) {
    find_band(v);
    for (Index group = 0; group < s_.growth_groups; ++group) {
      for_root_rows([&](const PathPlan::Root& root, Index offset) {
        std::copy_n(root.origin == kNone ? row_data(v.length_error, root.node.bin)
                                         : row_data(s_.routes.origin_lengths, root.origin),
                    s_.width, node(group, root.node) + offset);
      });
    }
  }

  void let_go_adjoint(Table& d_length_error) {
    for_root_rows([&](const PathPlan::Root& root, Index offset) {
      const double* slopes = derivative(root.node) + offset;
      for (Index bin = first_[root.node.bin]; root.origin == kNone && bin < s_.bins; ++bin)
        d_length_error(root.node.bin, bin) += slopes[bin];
    });
  }

  void carry(const State& v, Index group, Index step) {
    in_batches(step, [&](const Hop* hops, Index size) {
      pass(v, group, hops, size);
      for (Index area = 0; area < s_.areas; ++area) {
        const double* matrix = row_data(v.transition, growth_top(group, step, area));
        find_ends(hops, size, area, [&](const Hop& hop) { return node(group, hop.to); });
        together(hops, size, area,
                 [&](const Rows<kTogether>& passed, const Rows<kTogether>& grown, Index first) {
                   times_upper(read_only(passed), matrix, s_.square, first, grown);
                 });
      }
    });
  }

  void begin_adjoint() {
    for (Transpose& transpose : transposes_) transpose.forget();
    d_nodes_.setZero();
  }

  // The two derivatives have the shapes of the tables `transition` and `passage`.
  void carry_adjoint(const State& v, Index group, Index step, double* d_transition,
                     double* d_passage) {
    in_batches(step, [&](const Hop* hops, Index size) {
      pass(v, group, hops, size);
      for (Index area = 0; area < s_.areas; ++area) {
        const Index top = growth_top(group, step, area);
        find_ends(hops, size, area, [&](const Hop& hop) { return derivative(hop.to); });
        OuterProducts d_matrix(d_transition + top * s_.width, s_.square);
        for (Index i = 0, row = 0; i < size; ++i) {
          for (Index own = 0; own < rows_in_area_; ++own, ++row)
            d_matrix.add(batch_row(area, row), ends_[row], first_[hops[i].from.bin]);
        }
        d_matrix.finish();
        const double* transposed = transposes_[area].of(row_data(v.transition, top)).data();
        together(hops, size, area,
                 [&](const Rows<kTogether>& d_passed, const Rows<kTogether>& d_grown, Index first) {
                   times_lower(read_only(d_grown), transposed, s_.square, first, d_passed);
                 });
      }
      pass_adjoint(v, group, hops, size, d_passage);
    });
  }

 private:
  // As many rows as keep their sums in the registers.
#if defined(__AVX__) || defined(__aarch64__)
  static constexpr Index kTogether = 6;
#else
  static constexpr Index kTogether = 3;
#endif
  static constexpr Index kBatchRows = 30;  // of one area; they stay in the fastest cache

  static ConstRows<kTogether> read_only(const Rows<kTogether>& rows) {
    ConstRows<kTogether> result;
    std::copy(rows.begin(), rows.end(), result.begin());
    return result;
  }

  Index growth_top(Index group, Index step, Index area) const {
    return s_.growth_top(s_.step_period[step], group * s_.areas + area);
  }
  double* batch_row(Index area, Index row) { return row_data(batch_, area * batch_rows_ + row); }

  template <class Visit>
  void for_root_rows(Visit visit) const {
    for (const PathPlan::Root& root : plan_.roots) {
      for (Index own = 0; own < s_.catchabilities; ++own)
        visit(root, s_.caught_as(own, root.area) * s_.width);
    }
  }

  template <class Work>
  void in_batches(Index step, Work work) const {
    const std::vector<Hop>& hops = plan_.steps[step].hops;
    for (Index start = 0; start < count(hops); start += at_once_)
      work(&hops[start], std::min(at_once_, count(hops) - start));
  }

  // Lists an area's rows of the nodes that a batch leads to, or of their derivatives.
  template <class End>
  void find_ends(const Hop* hops, Index size, Index area, End end) {
    Index row = 0;
    for (Index i = 0; i < size; ++i) {
      double* rows = end(hops[i]);
      for (Index own = 0; own < s_.catchabilities; ++own) {
        for (Index reach = 0; reach < s_.reaches; ++reach)
          ends_[row++] = rows + (s_.caught_as(own, area) + reach) * s_.width;
      }
    }
    std::fill_n(ends_.begin() + row, kTogether, spare_.data());
  }

  // Gives `work` a few rows of the batch at a time, with their ends and their first bin.
  template <class Work>
  void together(const Hop* hops, Index size, Index area, Work work) {
    for (Index start = 0; start < size * rows_in_area_; start += kTogether) {
      Rows<kTogether> own, ends;
      for (Index i = 0; i < kTogether; ++i)
        own[i] = batch_row(area, start + i), ends[i] = ends_[start + i];
      work(own, ends, first_[hops[start / rows_in_area_].from.bin]);
    }
  }

  // Where fish do not shrink, a tree's nodes are zero before the first bin of its row of B. Those
  // zeros are read but not always written, so they are restored when the band moves.
  void find_band(const State& v) {
    bool moved = false;
    for (Index bin = s_.bins - 1, first = bin; bin >= 0; --bin) {
      Index own = 0;
      while (!s_.square.full && own < bin && v.length_error(bin, own) == 0) ++own;
      first = std::min(first, own);
      moved |= block_start(first) > block_start(first_[bin]);
      first_[bin] = first;
    }
    if (moved) nodes_.setZero();
  }

  // The loops over places are much quicker where the compiler knows their number.
  template <class Work>
  void with_places(Work work) const {
    using One = std::integral_constant<Index, 1>;
    using Two = std::integral_constant<Index, 2>;
    if (s_.areas > 1) return work(s_.places, s_.reaches);
    s_.reaches == 1 ? work(One(), One()) : work(Two(), Two());
  }

  // Fills the batch with the fish that come through their passages.
  void pass(const State& v, Index group, const Hop* hops, Index size) {
    const Index width = s_.width, apart = batch_rows_ * width, classes = s_.catchabilities;
    const Index start = begin(hops[0].from);
    with_places([&](auto places, auto reaches) {
      double* after = batch_.data();
      for (Index i = 0; i < size; ++i) {
        const double* before = node(group, hops[i].from);
        const double* chances = row_data(v.passage, s_.passage_row(hops[i].passage, 0));
        for (Index own = 0; own < classes; ++own) {
          for (Index to = 0; to < places; ++to) {
            double* row = after + to / reaches * apart + to % reaches * width;
            for (Index column = start; column < width; column += kLanes) {
              Lanes sum = lanes(before + column) * lanes(chances + to * width + column);
              for (Index from = 1; from < places; ++from) {
                sum += lanes(before + from * width + column) *
                       lanes(chances + (from * places + to) * width + column);
              }
              lanes(row + column) = sum;
            }
          }
          before += places * width, chances += places * places * width, after += reaches * width;
        }
      }
    });
  }

  // The batch holds the derivatives in those fish. A first child's slot is its parent's too, and it
  // comes before its siblings, which add to it.
  void pass_adjoint(const State& v, Index group, const Hop* hops, Index size, double* d_passage) {
    const Index width = s_.width, apart = batch_rows_ * width, classes = s_.catchabilities;
    with_places([&](auto places, auto reaches) {
      const double* d_after = batch_.data();
      for (Index i = 0; i < size; ++i) {
        const Hop hop = hops[i];
        const Index start = begin(hop.from), offset = s_.passage_row(hop.passage, 0) * width;
        const double *before = node(group, hop.from), *chances = v.passage.data() + offset;
        double *d_before = derivative(hop.from), *d_chances = d_passage + offset;
        const bool is_first = hop.from.slot == hop.to.slot;
        for (Index own = 0; own < classes; ++own, d_after += reaches * width) {
          for (Index from = 0; from < places; ++from) {
            for (Index column = start; column < width; column += kLanes) {
              const Lanes fish = lanes(before + column);
              Lanes sum = Lanes::Zero();
              for (Index to = 0; to < places; ++to) {
                const Lanes slope =
                    lanes(d_after + to / reaches * apart + to % reaches * width + column);
                sum += slope * lanes(chances + to * width + column);
                lanes(d_chances + to * width + column) += slope * fish;
              }
              if (!is_first) sum += lanes(d_before + column);
              lanes(d_before + column) = sum;
            }
            before += width, d_before += width;
            chances += places * width, d_chances += places * width;
          }
        }
      }
    });
  }

  const Survey& s_;
  const PathPlan& plan_;
  const Index rows_, rows_in_area_;  // of a node
  const Index at_once_;              // the hops of a batch
  const Index batch_rows_;           // for each area, with room to fill up the last few
  Indices first_;                    // by release bin
  Table nodes_, d_nodes_, batch_;
  Row spare_;  // the end of the rows that only fill up
  std::vector<double*> ends_;
  std::vector<Transpose> transposes_;  // by area
};

}  // namespace fishmark::lsmr

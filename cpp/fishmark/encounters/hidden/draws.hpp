// Drawing histories from chains whose patterns hold every move, whatever would be seen.
//
// A backward pass gives each state's chance to reach the end of the chain, and each move is drawn
// in proportion to it. So a chain that ends by keeping only the fish that were caught gives
// histories given a capture, with no draw wasted.
#pragma once

#include <random>

#include "fishmark/encounters/hidden/chains.hpp"

namespace fishmark::encounters::hidden {

class Draws {
 public:
  Draws(const Chains& chains, const Row& chances, std::uint64_t seed)
      : chains_(chains),
        chances_(chances),
        ahead_(chains.longest() + 1, chains.states),
        random_(seed) {}

  void choose_chain(Index chain) {
    first_ = chains_.starts[chain], length_ = chains_.starts[chain + 1] - first_;
    ahead_.row(length_).setOnes();
    for (Index i = length_ - 1; i >= 0; --i) {
      const Step& step = chains_.steps[first_ + i];
      ahead_.row(i).setZero();
      for (auto m = chains_.first_move(step); m != chains_.end_move(step); ++m)
        ahead_(i, m->from) += weight(i, *m);
      ahead_.row(i) /= ahead_.row(i).sum();
    }
    require(ahead_(0, 0) > 0, "a chain has no chance");
  }

  // Adds each step's mark to the fish's history, in the column that the step has in `columns`.
  void draw(const Indices& columns, Index* history) {
    Index state = 0;
    for (Index i = 0; i < length_; ++i) {
      const Step& step = chains_.steps[first_ + i];
      // Each move takes the place of the one in hand with its share of the weight so far.
      const Move* chosen = nullptr;
      double total = 0;
      for (auto m = chains_.first_move(step); m != chains_.end_move(step); ++m) {
        const double own = m->from == state ? weight(i, *m) : 0;
        total += own;
        if (own > 0 && (!chosen || uniform() * total < own)) chosen = m;
      }
      if (!chosen) throw std::invalid_argument("a chain has no chance");
      history[columns[first_ + i]] += chosen->mark;
      state = chosen->to;
    }
  }

 private:
  double weight(Index i, const Move& move) const {
    return chances_[chains_.steps[first_ + i].base + move.slot] * ahead_(i + 1, move.to);
  }

  // The standard fixes this generator's bits, but not what its distributions make of them.
  double uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }

  const Chains& chains_;
  const Row& chances_;
  Table ahead_;  // by step and state, each row to its own scale
  std::mt19937_64 random_;
  Index first_ = 0, length_ = 0;
};

}  // namespace fishmark::encounters::hidden

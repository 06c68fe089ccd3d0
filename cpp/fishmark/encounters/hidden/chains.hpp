// A hidden Markov model as chains of small sparse matrices.
//
// A fish starts in state 0. Each step of its chain, such as surviving, moving or being missed,
// multiplies the chances of its states by a matrix. The chance of the chain is their sum at the
// end. A step names a pattern, which says where the matrix is not zero, and a place in one table
// of chances, from which the pattern's slots are counted.
#pragma once

#include <cstdint>

#include "fishmark/encounters/logits.hpp"

namespace fishmark::encounters::hidden {

constexpr Index kMostStates = 64;  // a set of states is the bits of one word

struct Move {
  std::int32_t from, to, slot;
  std::int32_t mark;  // what an observer writes down, or 0
};

struct Step {
  std::int32_t pattern, base;
};

struct Chains {
  Index states = 0;
  Indices pattern_starts{0};
  std::vector<Move> moves;
  Indices starts{0};  // of each chain's steps, with one more for the end
  std::vector<Step> steps;

  Index size() const { return count(starts) - 1; }
  const Move* first_move(const Step& step) const {
    return moves.data() + pattern_starts[step.pattern];
  }
  const Move* end_move(const Step& step) const {
    return moves.data() + pattern_starts[step.pattern + 1];
  }

  Index longest() const {
    Index most = 0;
    for (Index i = 0; i < size(); ++i) most = std::max(most, starts[i + 1] - starts[i]);
    return most;
  }

  // `chances` is the size of the table that the steps read.
  void check(Index chances) const {
    require(0 < states && states <= kMostStates, "the number of states is out of range");
    require(are_spans(pattern_starts, count(moves)) && are_spans(starts, count(steps)),
            "the chains have the wrong shape");
    Indices last_slot(count(pattern_starts) - 1, 0);
    for (Index pattern = 0; pattern < count(last_slot); ++pattern) {
      for (Index i = pattern_starts[pattern]; i < pattern_starts[pattern + 1]; ++i) {
        const Move& move = moves[i];
        require(
            std::min({move.from, move.to, move.slot}) >= 0 && std::max(move.from, move.to) < states,
            "a move is out of range");
        last_slot[pattern] = std::max<Index>(last_slot[pattern], move.slot);
      }
    }
    const auto fits = [&](const Step& step) {
      return 0 <= step.pattern && step.pattern < count(last_slot) && 0 <= step.base &&
             step.base + last_slot[step.pattern] < chances;
    };
    require(std::all_of(steps.begin(), steps.end(), fits), "a step is out of range");
  }
};

}  // namespace fishmark::encounters::hidden

// Cormack-Jolly-Seber. A run follows a fish from its last release to the end of the study, with a
// row of survival and a row of capture for each interval. Its chance never to be seen again is
//     χ_t = 1 − φ_t + φ_t (1 − p_{t+1}) χ_{t+1},      χ = 1 at the end.
#pragma once

#include "fishmark/encounters/logits.hpp"

namespace fishmark::encounters {

class NeverSeenAgain {
 public:
  explicit NeverSeenAgain(const Data& data)
      : s_(data),
        survival_(s_.width),
        death_(s_.width),
        miss_(s_.width),
        never_(count(s_.runs.items) / 2),
        whole_(s_.fish.size()) {
    for (Index start : s_.runs.starts) require(start % 2 == 0, "a run has the wrong shape");
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.width}, v.log_chance, v.log_miss);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    for (Index row = 0; row < s_.rows; ++row) {
      if (s_.years[row] == 0) {  // a row of capture
        miss_[row] = std::exp(v.log_miss(row));
        continue;
      }
      death_[row] = -std::expm1(s_.years[row] * v.log_chance(row));
      survival_[row] = 1 - death_[row];
    }
    double total = 0;
    for (Index run = 0; run < s_.runs.size(); ++run) {
      double never = 1;
      for (Index i = s_.runs.starts[run + 1] - 2; i >= s_.runs.starts[run]; i -= 2) {
        never_[i / 2] = never *= miss(i);
        never = death_[s_.runs.items[i]] + survival_[s_.runs.items[i]] * never;
      }
      whole_[run] = never;
      total -= s_.fish[run] * std::log(never);
    }
    v.likelihood(kRunsTerm) = total;
  }

  void adjoint(const State&, State& d) const {
    for (Index run = 0; run < s_.runs.size(); ++run) {
      double d_never = -d.likelihood(kRunsTerm) * s_.fish[run] / whole_[run];
      for (Index i = s_.runs.starts[run]; i < s_.runs.starts[run + 1]; i += 2) {
        const Index row = s_.runs.items[i];
        d_never *= survival_[row];
        d.log_chance(row) += d_never * s_.years[row] * (never_[i / 2] - 1);
        if (sampled(i)) d.log_miss(s_.runs.items[i + 1]) += d_never * never_[i / 2];
        d_never *= miss(i);
      }
    }
  }

 private:
  // Where there was no sampling, the row of survival stands twice.
  bool sampled(Index i) const { return s_.runs.items[i + 1] != s_.runs.items[i]; }
  double miss(Index i) const { return sampled(i) ? miss_[s_.runs.items[i + 1]] : 1; }

  const Data& s_;
  Row survival_, death_, miss_;
  Row never_;  // by interval: for a fish that survives it
  Row whole_;  // by run
};

class Cjs final : public Chain<Data, State> {
 public:
  explicit Cjs(Data data) : Chain(std::move(data)) {
    add<Logits>("logits");
    add<KnownEvents>("known_events");
    add<NeverSeenAgain>("never_seen_again");
  }
};

}  // namespace fishmark::encounters

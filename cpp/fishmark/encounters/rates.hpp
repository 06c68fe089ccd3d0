// Anglers' returns and telemetry in continuous time, with no survey.
//
// A fish's record is cut wherever it is known to be alive. Each segment is a run of legs, within
// which the hazards of harvest h, of being let go g, and of natural death m are constant. The fish
// is alive with its tag, lies dead where a search can find it, or is gone unseen. With the
// reporting rate λ and the share c of tags that are cut off, a leg of τ years has
//     z = h + m + shedding + g · (hooking + c (1 − hooking) + λ (1 − c)),   q = (1 − exp(−zτ)) / z,
//     dead += alive · q · m,      gone += alive · q · (z − m − λ (h + g)),      alive *= exp(−zτ).
#pragma once

#include "fishmark/engine/chain.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::rates {

// How a segment ends. A fish may also be seen alive, or found dead, by the search after its last
// leg.
enum Ending : Index { kKept, kCutOff, kLeftOn, kSeenAlive, kFoundDead, kOpen, kEndings };

struct Segments {
  Index cells = 0, rewards = 0, searches = 0;  // a cell is a class of fish in a slice of time
  double hooking = 0, cut_share = 0, shedding = 0;
  bool is_dated = true;     // otherwise a return is known only to lie within the last leg
  bool finds_dead = false;  // a search finds a dead fish as often as a live one
  // By segment. `alive` is the share that begins it with a tag.
  Row fish, alive;
  Indices reward, ending, leg_starts;
  // By leg. A search may follow it.
  Row years, unmixed;
  Indices cell, search;

  void check() const {
    const Index size = fish.size(), legs = years.size();
    require(alive.size() == size && count(reward) == size && count(ending) == size &&
                count(leg_starts) == size + 1 && are_spans(leg_starts, legs) &&
                unmixed.size() == legs && count(cell) == legs && count(search) == legs,
            "the segments have the wrong shape");
    require_indices(reward, 0, rewards, "reward");
    require_indices(ending, 0, kEndings, "ending");
    require_indices(cell, 0, cells, "cell");
    require_indices(search, -1, searches, "search");
    for (Index i = 0; i < size; ++i) {
      require(leg_starts[i] < leg_starts[i + 1], "a segment has no leg");
      require(search[leg_starts[i + 1] - 1] >= 0 ||
                  (ending[i] != kSeenAlive && ending[i] != kFoundDead),
              "a fish is found without a search");
    }
  }
};

struct State : Fields {
  Field log_fishing = unplaced(), log_let_go = unplaced(), log_natural = unplaced();  // by cell
  Field logit_reporting = unplaced(), logit_detection = unplaced(), log_mixing = unplaced();
  Field likelihood = unplaced();

  explicit State(const Segments& s) {
    FISHMARK_ADD(log_fishing, 1, s.cells);
    FISHMARK_ADD(log_let_go, 1, s.cells);
    FISHMARK_ADD(log_natural, 1, s.cells);
    FISHMARK_ADD(logit_reporting, 1, s.rewards);
    FISHMARK_ADD(logit_detection, 1, s.searches);
    FISHMARK_ADD(log_mixing, 1, 1);
    end_inputs();
    add_term("likelihood", likelihood, 1);
    allocate();
  }
};

class Likelihood {
 public:
  explicit Likelihood(const Segments& segments)
      : s_(segments), rates_(3, s_.cells), legs_(s_.years.size()), chances_(s_.fish.size()) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.cells}, v.log_fishing, v.log_let_go, v.log_natural);
    stage.reads({1, s_.rewards}, v.logit_reporting);
    stage.reads({1, s_.searches}, v.logit_detection);
    stage.reads(kScalar, v.log_mixing);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    rates_ << v.log_fishing.exp(), v.log_let_go.exp(), v.log_natural.exp();
    const double excess = std::expm1(v.log_mixing(0));
    for (Index i = 0; i < s_.fish.size(); ++i) {
      const double reporting = logistic(v.logit_reporting(s_.reward[i]));
      Fish fish{s_.alive[i], 0, 1 - s_.alive[i]};
      for (Index j = s_.leg_starts[i]; j < s_.leg_starts[i + 1]; ++j) {
        Leg& leg = legs_[j] = leg_of(v, j, reporting, excess);
        leg.before = fish;
        leg.after = {fish.alive * leg.stays, fish.dead + fish.alive * leg.q * leg.m,
                     fish.gone + fish.alive * leg.q * unseen(leg, reporting)};
        fish = {leg.after.alive * (1 - leg.found), leg.after.dead * (1 - s_.finds_dead * leg.found),
                leg.after.gone};
      }
      const Leg& last = legs_[s_.leg_starts[i + 1] - 1];
      const Index ending = s_.ending[i];
      chances_[i] = ending == kOpen        ? fish.alive + fish.dead + fish.gone
                    : ending == kSeenAlive ? last.after.alive * last.found
                    : ending == kFoundDead
                        ? last.after.dead * last.found
                        : reporting * reported_hazard(last, ending) * last.before.alive *
                              (s_.is_dated ? last.stays : last.q);
    }
    v.likelihood(0) = -(s_.fish * (chances_ + kLeast).log()).sum();
  }

  void adjoint(const State& v, State& d) const {
    for (Index i = 0; i < s_.fish.size(); ++i) {
      const double reporting = logistic(v.logit_reporting(s_.reward[i]));
      const double slope = -d.likelihood(0) * s_.fish[i] / (chances_[i] + kLeast);
      const Index ending = s_.ending[i], last = s_.leg_starts[i + 1] - 1;
      Fish back = ending == kOpen ? Fish{slope, slope, slope} : Fish{0, 0, 0};
      for (Index j = last; j >= s_.leg_starts[i]; --j) {
        const Leg& leg = legs_[j];
        double d_found = -back.alive * leg.after.alive - s_.finds_dead * back.dead * leg.after.dead;
        back.alive *= 1 - leg.found, back.dead *= 1 - s_.finds_dead * leg.found;
        if (j == last && (ending == kSeenAlive || ending == kFoundDead)) {
          d_found = slope * (ending == kSeenAlive ? leg.after.alive : leg.after.dead);
          (ending == kSeenAlive ? back.alive : back.dead) = slope * leg.found;
        }
        if (s_.search[j] >= 0)
          d.logit_detection(s_.search[j]) += d_found * leg.found * (1 - leg.found);

        // These two are the derivatives in `stays` and `q`, for each fish that is alive before.
        double d_stays = back.alive, d_q = back.dead * leg.m + back.gone * unseen(leg, reporting);
        double d_log_h = 0, d_log_g = 0, d_log_reporting = 0;
        if (j == last && ending <= kLeftOn) {
          (s_.is_dated ? d_stays : d_q) = slope * reporting * reported_hazard(leg, ending);
          d_log_reporting = (ending == kKept ? d_log_h : d_log_g) = slope * chances_[i];
        }
        const double alive = leg.before.alive, d_unseen = back.gone * alive * leg.q;
        const double d_z =
            alive * (d_q * leg.q_slope - d_stays * s_.years[j] * leg.stays) + d_unseen;
        d_log_h += leg.h * (d_z - reporting * d_unseen);
        d_log_g += leg.g * (d_z * ended_by_letting_go(reporting) - reporting * d_unseen);
        d_log_reporting +=
            reporting * (d_z * leg.g * (1 - s_.cut_share) - d_unseen * (leg.h + leg.g));
        d.log_fishing(s_.cell[j]) += d_log_h;
        d.log_let_go(s_.cell[j]) += d_log_g;
        d.log_natural(s_.cell[j]) += leg.m * (d_z - d_unseen + back.dead * alive * leg.q);
        d.logit_reporting(s_.reward[i]) += d_log_reporting * (1 - reporting);
        d.log_mixing(0) += (d_log_h + d_log_g) * leg.of_mixing;
        back.alive = d_stays * leg.stays + d_q * leg.q;
      }
    }
  }

 private:
  static constexpr double kLeast = 1e-290;

  struct Fish {
    double alive, dead, gone;
  };
  struct Leg {
    double h, g, m, z;
    double stays, q, q_slope;  // the last is in z
    double found;              // by the search after it
    double of_mixing;          // the slope of the log of h and g in the log of the mixing
    Fish before, after;
  };

  // Of the fish that are let go: those that die, lose their tag, or are reported with it on.
  double ended_by_letting_go(double reporting) const {
    return s_.hooking + s_.cut_share * (1 - s_.hooking) + reporting * (1 - s_.cut_share);
  }
  static double unseen(const Leg& leg, double reporting) {
    return leg.z - leg.m - reporting * (leg.h + leg.g);
  }
  double reported_hazard(const Leg& leg, Index fate) const {
    return fate == kKept ? leg.h : leg.g * (fate == kCutOff ? s_.cut_share : 1 - s_.cut_share);
  }

  Leg leg_of(const State& v, Index j, double reporting, double excess) const {
    const Index cell = s_.cell[j];
    const double met = 1 + excess * s_.unmixed[j], years = s_.years[j];
    Leg leg{};
    leg.h = met * rates_(0, cell), leg.g = met * rates_(1, cell), leg.m = rates_(2, cell);
    leg.z = leg.h + leg.m + s_.shedding + leg.g * ended_by_letting_go(reporting);
    const double whole = leg.z * years, lost = -std::expm1(-whole);
    const bool is_small = whole < 1e-4;
    leg.stays = whole < 1 ? 1 - lost : std::exp(-whole);
    leg.q = is_small ? years * (1 - whole / 2 + whole * whole / 6) : lost / leg.z;
    leg.q_slope =
        is_small ? years * years * (whole / 3 - 0.5) : (years * leg.stays - leg.q) / leg.z;
    leg.found = s_.search[j] < 0 ? 0 : logistic(v.logit_detection(s_.search[j]));
    leg.of_mixing = (1 + excess) * s_.unmixed[j] / met;
    return leg;
  }

  const Segments& s_;
  Table rates_;  // of harvest, of letting go and of natural death
  std::vector<Leg> legs_;
  Row chances_;  // by segment
};

class Rates final : public Chain<Segments, State> {
 public:
  // The segments must have been checked.
  explicit Rates(Segments segments) : Chain(std::move(segments)) { add<Likelihood>("rates"); }
};

}  // namespace fishmark::rates

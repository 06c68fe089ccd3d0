// The recaptures that show how often tags are lost.
#pragma once

#include "fishmark/math/arrays.hpp"

namespace fishmark::lsmr {

struct TagEvidence {
  // A tag from the time when it was last seen to a recapture of its fish.
  struct Tag {
    Index kind;
    bool is_new;  // it had just been put on
    double years;
  };

  Index kinds = 0;  // none if the loss is not estimated
  // Fish that were let go with two tags: those that came back with both, with the first alone, and
  // with the second alone. There are two tags for each row.
  std::vector<Tag> pair_tags;
  Table pair_fish;
  // Fish that were let go with one tag, and came back with it in a step where scars were recorded.
  std::vector<Tag> single_tags;
  Indices single_step;
  Row single_fish;
  Row scars;  // by step: the fish that were known to have lost their only tag

  void check() const {
    require(count(pair_tags) == 2 * pair_fish.rows() && (!kinds || pair_fish.cols() == 3) &&
                count(single_tags) == single_fish.size() &&
                count(single_step) == count(single_tags),
            "the evidence on tag loss has the wrong shape");
    require_indices(single_step, 0, scars.size(), "single_step");
    for (const auto* tags : {&pair_tags, &single_tags}) {
      for (const Tag& tag : *tags)
        require(0 <= tag.kind && tag.kind < kinds, "unknown kind of tag");
    }
  }
};

}  // namespace fishmark::lsmr

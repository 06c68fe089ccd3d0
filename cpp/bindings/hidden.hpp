#pragma once

#include <cstring>
#include <numeric>

#include "bindings/convert.hpp"
#include "fishmark/encounters/hidden/draws.hpp"
#include "fishmark/encounters/hidden/model.hpp"

namespace fishmark::bindings {

// From an array with a row for each record, and a column for each of its fields.
template <class Record>
std::vector<Record> to_records(const py::dict& source, const char* name) {
  const auto array = to_array<std::int32_t>(source, name, 2);
  require(array.shape(1) * sizeof(std::int32_t) == sizeof(Record),
          std::string(name) + " has the wrong shape");
  std::vector<Record> records(array.shape(0));
  if (!records.empty()) std::memcpy(records.data(), array.data(), array.nbytes());
  return records;
}

inline encounters::hidden::Chains to_chains(const py::dict& source) {
  return {source["states"].cast<Index>(), to_indices(source, "pattern_starts"),
          to_records<encounters::hidden::Move>(source, "moves"), to_indices(source, "chain_starts"),
          to_records<encounters::hidden::Step>(source, "steps")};
}

inline std::shared_ptr<Model> make_hidden_markov(const py::dict& source) {
  encounters::hidden::Data s;
  s.coefficients = source["coefficients"].cast<Index>();
  s.design = {to_indices(source, "row_starts"), to_indices(source, "columns")};
  s.entries = to_row(source, "entries");
  s.choice_starts = to_indices(source, "choice_starts");
  s.reference_slots = to_indices(source, "reference_slots");
  s.row_slots = to_indices(source, "row_slots");
  s.years = to_row(source, "years");
  s.chances = source["chances"].cast<Index>();
  s.whole = source["whole"].cast<Index>();
  s.seen = to_row(source, "seen");
  s.prepare(to_chains(source), to_row(source, "weights"));
  return std::make_shared<encounters::hidden::HiddenMarkov>(std::move(s));
}

// A row of marks for each of the `copies` of each chain.
inline Array<Index> draw_histories(const py::dict& source, std::uint64_t seed) {
  const auto chains = to_chains(source);
  const Row chances = to_row(source, "chance");
  const Indices copies = to_indices(source, "copies"), columns = to_indices(source, "occasions");
  const auto width = source["width"].cast<Index>();
  chains.check(chances.size());
  require(count(copies) == chains.size() && columns.size() == chains.steps.size(),
          "the copies or occasions have the wrong shape");
  require_indices(copies, 0, Index{1} << 31, "a number of copies");
  require_indices(columns, 0, width, "an occasion");

  Array<Index> marks({std::accumulate(copies.begin(), copies.end(), Index{0}), width});
  Index* history = marks.mutable_data();
  std::fill_n(history, marks.size(), 0);
  encounters::hidden::Draws draws(chains, chances, seed);
  for (Index chain = 0; chain < chains.size(); ++chain) {
    draws.choose_chain(chain);
    for (Index copy = 0; copy < copies[chain]; ++copy, history += width)
      draws.draw(columns, history);
  }
  return marks;
}

inline void bind_hidden(py::module_& module) {
  module.def("hidden_markov", &make_hidden_markov);
  module.def("draw_histories", &draw_histories);
}

}  // namespace fishmark::bindings

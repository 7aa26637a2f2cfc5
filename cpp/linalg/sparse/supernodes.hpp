// The symbolic half of a supernodal factor: its panels, who updates whom, and what may run at once.
#pragma once

#include "linalg/sparse/elimination.hpp"

namespace admm {

struct Supernodes {
  static constexpr Index kWidest = 256;  // bounds the scratch matrix and the unused triangle

  // Consecutive columns that share their rows.
  struct Panel {
    Index first, width;
    Index first_row = 0, height = 0;  // in `rows`; a panel's own columns come first
    Index first_value = 0;
    Range updates{0, 0};
    double work = 0;   // of its updates
    bool top = false;  // it is in no task
  };

  // An earlier panel, whose `width` rows from `offset` on are columns of the one that it updates.
  struct Update {
    std::int32_t source, offset, width;
  };

  Supernodes(const Permuted& lower, const Elimination& plan);

  [[nodiscard]] double work(const Update& update) const;

  std::vector<Panel> panels;
  std::vector<std::int32_t> rows;
  std::vector<Update> updates;
  Index entries = 0, tallest = 0;

  // The panels of a task, but for those of the top, are whole subtrees and need no other.
  std::vector<Range> tasks;
  double task_work = 0;  // of them all
};

}  // namespace admm

// What the processes of a job write into its folder for each other. docs/jobs.md has the format.
#pragma once

#include "ft/membership/membership.hpp"

namespace hotlu::ft {

/// Counts from 1. A generation is one line of plans, from a founding to its end.
using Generation = Id<struct GenerationTag>;

struct GenerationLayout {
  Grid grid;
  int checksums = 0;
  int spares = 0;  ///< As many as were wished for, whether or not they have come.

  Index slots() const { return Index{grid.cols} + checksums; }
  Index busy_ranks() const { return grid.rows * slots(); }
};

/// One link of a job's chain.
struct JobRecord {
  enum class Kind {
    command,     ///< What the job is to do, from the next generation on. It also wakes the job.
    generation,  ///< A generation is founded. All earlier ones must stop.
    saved,       ///< The generation has saved its work, and ended.
    lost,        ///< The generation has lost more than its code covers.
    suspended,   ///< The generation is to save, and no other may be founded.
    verdict,
  };

  Kind kind = Kind::command;
  Generation generation;  ///< The one that it is about, or 0 for none.
  /// Of a founding: what the job survives. Of a loss, or a verdict of no generation: the cause.
  std::string text;
  /// Of a command or a verdict, for the program. They may hold any bytes.
  std::map<std::string, std::string> values;
  std::vector<std::string> words;

  // Of a founding.
  std::vector<Contact> founders;  ///< By rank.
  GenerationLayout layout;
  std::string checkpoint;  ///< Changes whenever the checkpoint gets further.
  Index in_vain = 0;       ///< How many generations before this one have saved nothing, in a row.
};

/// What a running generation's leader writes again and again. That shows that it lives.
struct Roster {
  Generation generation;
  Index beat = 0;
  Index step = 0;
  Index steps = 0;
  Index redundancy = 0;
  Contacts members;  ///< With no addresses.
};

std::string to_text(const JobRecord& record);
std::string to_text(const Roster& roster);
std::string to_text(const Contact& contact);

/// Throws Error (bad_input), which names `path`, if the text is damaged or of a newer format.
template <class Value>
Value from_text(const std::string& text, const std::string& path);

}  // namespace hotlu::ft

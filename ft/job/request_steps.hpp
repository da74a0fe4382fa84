// What each kind of request does in its next commit.
#pragma once

#include "ft/job/job.hpp"

namespace hotlu::ft {

/// Takes one step of the request in hand, and returns whether the request is done. Throws the same
/// Error on all members.
template <class T>
bool step_request(JobState& state, Member& member);

/// Takes an object out of the job, whatever its scalar type.
void forget(JobState& state, Member& member, const Name& name);

}  // namespace hotlu::ft

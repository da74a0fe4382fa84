// What the program of a simulated rank computes, with the production code.
#pragma once

#include "ft/session/session.hpp"

namespace hotlu::simulation {

class Job;

/// Solves the scenario's system or forms its product. Throws Violation if the answer is wrong.
void compute(Job& job, ft::Session& session, Rank self);

}  // namespace hotlu::simulation

// The `hotlu model` subcommand. It starts no job and does not depend on the solver.
#pragma once

namespace CLI {
class App;
}

namespace hotlu::model {

/// Adds `model` to `app`. It runs inside `app.parse()`, which may then throw hotlu::Error, and it
/// sets `exit_status`, which must outlive that call.
void add_command(CLI::App& app, int& exit_status);

}  // namespace hotlu::model

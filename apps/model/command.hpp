// The `hotlu model` subcommand. It starts no job.
#pragma once

namespace CLI {
class App;
}

namespace hotlu::model {

/// Adds the subcommand `model` to `app`. The subcommand runs inside `app.parse()`, which may
/// therefore throw hotlu::Error.
void add_command(CLI::App& app);

}  // namespace hotlu::model

#include "apps/model/command.hpp"

#include <CLI/CLI.hpp>
#include <iostream>
#include <memory>

#include "apps/model/equations.hpp"

namespace hotlu::model {

void add_command(CLI::App& app, int& exit_status) {
  auto machine = std::make_shared<Machine>();
  CLI::App* command = app.add_subcommand("model", "Efficiency and survival odds at any scale");
  command->add_option("--processors", machine->processors);
  command->add_option("--ratio", machine->ratio);
  command->add_option("-n", machine->n);
  command->callback([machine, &exit_status] {
    std::cout << "stop and wait " << stop_and_wait_efficiency(*machine) << "\nhot replacement "
              << hot_efficiency(*machine) << '\n';
    exit_status = 0;
  });
}

}  // namespace hotlu::model

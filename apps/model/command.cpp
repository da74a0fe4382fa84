// The command line of `hotlu model`.
#include "apps/model/command.hpp"

#include <CLI/CLI.hpp>
#include <filesystem>
#include <iostream>
#include <memory>

#include "apps/formats/output_file.hpp"
#include "apps/launcher/layout.hpp"
#include "apps/model/evaluation.hpp"

namespace hotlu::model {
namespace {

constexpr const char* examples = R"(Examples:
  hotlu model --processors 1e6 --ratio 100 --mttf-years 10 --plot model.svg
  hotlu model --grid 100x100 -n 2e7 --gflops 1000 --mttf-years 5 --chance 0.99
  hotlu model --report trial.json --grid 32x32 -n 1e6 --checksums 2 --spares 8)";

struct Invocation {
  ModelOptions options;
  bool json = false;
  std::optional<std::string> plot;
};

void add_numbers(CLI::App& command, std::span<const NumberOption> numbers, const std::string& group,
                 ModelOptions& options) {
  for (const NumberOption& option : numbers) {
    command
        .add_option_function<std::string>(
            std::string(option.name),
            [&option, &options](const std::string& text) { option.set(options, text); },
            std::string(option.help))
        ->type_name(option.kind == NumberOption::Kind::whole ? "INT" : "NUMBER")
        ->group(group);
  }
}

void check_plot_file(const std::string& path, const ModelOptions& options) {
  for (const std::string& report : options.reports) {
    if (std::error_code absent; std::filesystem::equivalent(path, report, absent)) {
      throw Error(Status::bad_input, "--plot would overwrite the report " + report);
    }
  }
  if (std::error_code absent;
      std::filesystem::equivalent(path, options.deaths.value_or(""), absent)) {
    throw Error(Status::bad_input, "--plot would overwrite the file of --deaths");
  }
  formats::check_writable(path);
}

void run(const Invocation& invocation) {
  if (invocation.plot) check_plot_file(*invocation.plot, invocation.options);
  const Evaluation evaluation = evaluate(invocation.options);
  if (invocation.plot) formats::write_text_file(*invocation.plot, as_svg(evaluation.machine));
  std::cout << (invocation.json ? as_json(evaluation) : as_table(evaluation)) << std::flush;
  if (!std::cout) throw Error(Status::refused, "cannot write to standard output");
}

}  // namespace

void add_command(CLI::App& app) {
  auto invocation = std::make_shared<Invocation>();
  ModelOptions& options = invocation->options;
  CLI::App& command = *app.add_subcommand("model", "Efficiency and survival odds at any scale");
  command.footer(examples);

  command.add_flag("--json", invocation->json, "Print one JSON object, not a table");
  command
      .add_option_function<std::string>(
          "--plot",
          [&plot = invocation->plot](const std::string& path) {
            if (path.empty()) throw Error(Status::bad_input, "--plot needs the name of a file");
            plot = path;
          },
          "Draw the paper's Figures 1 and 8 as SVG")
      ->type_name("FILE");
  add_numbers(command, machine_options(), "Machine", options);

  const std::string planner = "Planner (any of these simulates whole runs)";
  command
      .add_option_function<std::string>(
          "--grid",
          [&options](const std::string& text) { options.grid = launcher::parse_grid(text); },
          "The data grid [square]")
      ->type_name("PxQ")
      ->group(planner);
  command
      .add_option("--report", options.reports,
                  "Read speed, pause and rebuild time from real runs' reports")
      ->type_name("FILE")
      ->group(planner);
  command
      .add_option_function<std::string>(
          "--deaths", [&options](const std::string& path) { options.deaths = path; },
          "Also replay given deaths: a run a line, as RANK:SECONDS ...")
      ->type_name("FILE")
      ->group(planner);
  add_numbers(command, planner_options(), planner, options);

  command.callback([invocation] { run(*invocation); });
}

}  // namespace hotlu::model

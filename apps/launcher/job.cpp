// The options that mpirun needs, as Open MPI 4 or 5 spells them.
#include "apps/launcher/job.hpp"

#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "apps/launcher/mpirun.hpp"
#include "apps/launcher/shell.hpp"
#include "apps/launcher/text.hpp"
#include "hotlu/types.hpp"

namespace hotlu::launcher {
namespace {

/// Collects mpirun's options. A setting that the user has made in the environment is left alone.
struct MpirunCommand {
  void add(std::initializer_list<std::string> more) { words.insert(words.end(), more); }

  void mca(const std::string& parameter, const std::string& value) {
    if (!is_set("OMPI_MCA_" + parameter)) add({"--mca", parameter, value});
  }

  /// A setting of mpirun and its daemons, by its names in Open MPI 4 and 5.
  void daemon_mca(const std::string& in_4, const std::string& in_5, const std::string& value) {
    if (!uses_prrte) {
      mca(in_4, value);
    } else if (!is_set("PRTE_MCA_" + in_5)) {
      add({"--prtemca", in_5, value});
    }
  }

  /// Sets a parameter of the shared-memory transport: vader, which Open MPI 5 also calls sm.
  void shared_memory_mca(const std::string& parameter, const std::string& value) {
    if (!is_set("OMPI_MCA_btl_sm_" + parameter)) mca("btl_vader_" + parameter, value);
  }

  void environment(const std::string& name, const std::string& value) {
    if (!is_set(name)) variables.push_back(name + "=" + value);
  }

  bool is_set(const std::string& name) const {
    if (!heeds_environment) return false;
    for (const std::string_view entry : split(variable("OMPI_MCA_mca_base_env_list"), ";")) {
      if (entry.starts_with(name + "=")) return true;
    }
    return std::getenv(name.c_str()) != nullptr;
  }

  /// The whole command. The variables are set by env, since Open MPI 4 refuses its own -x wherever
  /// a user or a site has set mca_base_env_list.
  std::vector<std::string> running(int ranks, const std::vector<std::string>& argv) {
    add({"-np", std::to_string(ranks)});
    if (!variables.empty()) {
      add({"env"});
      words.insert(words.end(), variables.begin(), variables.end());
      // env would take a path with "=" in it for a variable, so nice starts such a program.
      if (!argv.empty() && argv.front().find('=') != std::string::npos) add({"nice", "-n0"});
    }
    words.insert(words.end(), argv.begin(), argv.end());
    return words;
  }

  bool heeds_environment = true;
  std::vector<std::string> words{"mpirun"};
  std::vector<std::string> variables;
};

void allow_deaths(MpirunCommand& command) {
  if (geteuid() == 0) command.add({"--allow-run-as-root"});
  if (uses_prrte || !command.is_set("OMPI_MCA_orte_enable_recovery")) {
    command.add({"--enable-recovery"});
  }
  if (uses_prrte || !command.is_set("OMPI_MCA_rmaps_base_oversubscribe")) {
    command.add({"--oversubscribe"});
  }
  // The library binds its own workers.
  if (!command.is_set(uses_prrte ? "PRTE_MCA_hwloc_default_binding_policy"
                                 : "OMPI_MCA_hwloc_base_binding_policy")) {
    command.add({"--bind-to", "none"});
  }
  // Otherwise MPI_Finalize is a barrier, which a stopped rank or a lost host never reaches.
  command.mca("async_mpi_finalize", "1");
}

void use_shared_memory(MpirunCommand& command) {
  command.mca("pml", "ob1");
  command.mca("btl", "self,vader");
  // A sender that dies while writing to a rank's shared queue would block that queue for all other
  // senders. This setting gives each pair of ranks its own queue from the first message on.
  command.shared_memory_mca("fbox_threshold", "1");
}

// Open MPI's own TCP transport can deadlock a survivor; UCX over TCP does not. UCX's shared memory
// is left out: all senders share one queue, which any of them can block by dying as it writes.
void use_network(MpirunCommand& command) {
  command.mca("pml", "ucx");
  command.mca("pml_ucx_tls", "any");
  command.mca("pml_ucx_devices", "any");
  command.mca("btl", "self,tcp");
  command.environment("UCX_TLS", "tcp,self");
  command.environment("UCX_TCP_CONN_NB", "y");  // A first message to a lost host must not block.
  command.environment("UCX_LOG_FILE", "stderr");
}

void place_here(MpirunCommand& command, int ranks) {
  // Left alone, mpirun would spread the ranks over a batch system's allocation, or over the hosts
  // of the site's default file.
  command.daemon_mca("ras", "ras", "^gridengine,lsf,pbs,slurm,tm");
  command.add({"--host", "localhost:" + std::to_string(ranks)});
}

std::string without_user(const std::string& name) { return name.substr(name.rfind('@') + 1); }

/// Whether mpirun must read the hosts from a file. Its command line cannot name an ssh port, nor,
/// in Open MPI 4, a user.
bool needs_hostfile(const Hosts& hosts) {
  return std::any_of(hosts.begin(), hosts.end(), [](const HostEntry& host) {
    return host.port != 0 || (!uses_prrte && host.name != without_user(host.name));
  });
}

/// The line of a host file that tells how to log in.
std::string login_line(const HostEntry& host) {
  std::string line = without_user(host.name);
  if (line != host.name) line += " username=" + host.name.substr(0, host.name.rfind('@'));
  if (host.port != 0) line += " port=" + std::to_string(host.port);
  return line;
}

/// The path of a host file with a line for each of `hosts`. Without a `scratch` folder to write to,
/// only the user's own host file can serve.
std::string hostfile_of(const Hosts& hosts, const Job& job, const std::string& scratch) {
  if (scratch.empty()) {
    if (!uses_prrte && !job.hostfile.empty()) return std::filesystem::absolute(job.hostfile);
    throw Error(Status::bad_input,
                uses_prrte ? "Open MPI 5 takes no port on its command line: name the port in "
                             "~/.ssh/config"
                           : "Open MPI 4 takes no user@host on its command line: name the user in "
                             "a host file, or in ~/.ssh/config");
  }
  std::string path = scratch + "/hosts";
  std::ofstream file(path);
  for (const HostEntry& host : hosts) file << login_line(host) << '\n';
  if (!file.flush()) throw Error(Status::refused, "cannot write " + path);
  return path;
}

/// Names the host of each rank in turn, for mpirun's sequential mapper.
void map_ranks(MpirunCommand& command, const Job& job, const std::string& scratch) {
  Hosts by_rank;
  for (const int host :
       assign_ranks(cores_of(job.hosts), job.ranks, job.slot_size, job.spares, job.checksums))
    by_rank.push_back(job.hosts[static_cast<std::size_t>(host)]);
  command.add({"--map-by", "seq"});
  if (needs_hostfile(job.hosts)) {
    // --host would override the host file. Open MPI 5 takes the order of ranks from the file, and
    // Open MPI 4 can be told to heed both.
    command.add({"--hostfile", hostfile_of(uses_prrte ? by_rank : job.hosts, job, scratch)});
    if (uses_prrte) return;
    command.mca("orte_soft_locations", "1");
  }
  // A separate --host argument for each host keeps every argument short.
  for (std::size_t rank = 0; rank < by_rank.size(); ++rank) {
    const std::string name = uses_prrte ? by_rank[rank].name : without_user(by_rank[rank].name);
    if (rank > 0 && by_rank[rank] == by_rank[rank - 1]) {
      command.words.back() += "," + name;
    } else {
      command.add({"--host", name});
    }
  }
}

void place_on_hosts(MpirunCommand& command, const Job& job, const std::string& scratch) {
  // No daemon launches another or routes its messages, so a lost host cuts off no other host.
  command.daemon_mca("plm_rsh_no_tree_spawn", "plm_ssh_no_tree_spawn", "1");
  if (!uses_prrte) {
    command.mca("routed", "direct");
    // Daemons that are told to end the job do so at once, before mpirun is killed.
    command.mca("odls_base_sigkill_timeout", "0");
  }
  const auto names_have = [&](const char* characters) {
    return std::any_of(job.hosts.begin(), job.hosts.end(), [&](const HostEntry& host) {
      return host.name.find_first_of(characters) != std::string::npos;
    });
  };
  // Otherwise mpirun cuts a name at its first dot, even in "me@10.0.0.2".
  if (names_have(".")) {
    command.daemon_mca("orte_keep_fqdn_hostnames", "prte_keep_fqdn_hostnames", "1");
  }
  // Open MPI 4 hangs when it abbreviates host names with an underscore for its daemons.
  if (!uses_prrte && names_have("_")) command.mca("regx", "naive");
  map_ranks(command, job, scratch);
}

/// Ranks on this machine inherit all variables. A login on another host has loaded no modules, and
/// mpirun sends it only OMPI_*.
void pass_on_environment(MpirunCommand& command) {
  for (char** entry = environ; *entry != nullptr; ++entry) {
    for (const std::string_view start :
         {"HOTLU_", "STARPU_", "OPENBLAS_", "UCX_", "XDG_CACHE_HOME=", "LD_LIBRARY_PATH="}) {
      if (std::string_view(*entry).starts_with(start)) command.variables.emplace_back(*entry);
    }
  }
  // mpirun passes the prefix and the paths under it to a shell without quotes.
  const std::string prefix = open_mpi_prefix();
  if (!is_plain(prefix)) return;
  command.add({"--prefix", prefix});
  std::string libraries;
  for (const std::string_view folder : split(variable("LD_LIBRARY_PATH"), ":")) {
    if (is_plain(folder)) libraries.append(libraries.empty() ? "" : ":").append(folder);
  }
  if (libraries.empty()) return;
  command.daemon_mca("plm_rsh_pass_libpath", "plm_ssh_pass_libpath", libraries);
}

/// A line for the user's shell, whose PATH may have the mpirun of another MPI first.
std::string line_to_type(std::vector<std::string> command) {
  command.front() = mpirun_word();
  return shell_line(command);
}

}  // namespace

std::string own_executable() { return std::filesystem::read_symlink("/proc/self/exe"); }

// Listing PCI devices, and loading the plugins that do so, is a third of the cost of starting. Only
// a network needs them. But once it is given a list of components, hwloc ignores the variables that
// describe a topology.
std::map<std::string, std::string> hwloc_settings(const Job& job) {
  const MpirunCommand user;
  if (job.is_user_program || job.hosts.size() > 1 || user.is_set("HWLOC_SYNTHETIC") ||
      user.is_set("HWLOC_XMLFILE") || user.is_set("HWLOC_COMPONENTS"))
    return {};
  return {{"HWLOC_COMPONENTS", "-pci,-linuxio"}, {"HWLOC_PLUGINS_PATH", "/dev/null"}};
}

std::vector<std::string> mpirun_command(const Job& job, const std::string& scratch,
                                        const std::vector<std::string>& variables) {
  MpirunCommand command;
  allow_deaths(command);
  job.hosts.size() > 1 ? use_network(command) : use_shared_memory(command);
  if (is_this_machine(job.hosts)) {
    place_here(command, job.ranks);
    if (!scratch.empty()) {
      command.daemon_mca("orte_tmpdir_base", "prte_tmpdir_base", scratch);
      command.shared_memory_mca("backing_directory", scratch);
    }
  } else {
    place_on_hosts(command, job, scratch);
    pass_on_environment(command);
  }
  command.environment("OPENBLAS_NUM_THREADS", "1");
  for (const auto& [name, value] : hwloc_settings(job)) command.environment(name, value);
  // A program's plain MPI_Init then gives MPI_THREAD_MULTIPLE, which the library needs.
  if (job.is_user_program) command.environment("OMPI_MPI_THREAD_LEVEL", "3");
  command.variables.insert(command.variables.end(), variables.begin(), variables.end());
  return command.running(job.ranks, job.argv);
}

std::string printable_command(Job job) {
  // mpirun looks for a program in the working directory last, but env does not.
  if (std::string& program = job.argv.at(0); find_program(program, variable("PATH")).empty()) {
    if (std::string here = find_program(program, "."); !here.empty()) program = std::move(here);
  }
  return line_to_type(mpirun_command(job));
}

std::string survival_warning(const RankEnvironment& environment,
                             const std::vector<std::string>& argv) {
  const bool one_host = ranks_on_this_host(environment.size) == environment.size;
  if (!environment.survives_deaths) {
    // Ignore this process's environment: it holds what mpirun set, not what the user's shell holds.
    MpirunCommand command{.heeds_environment = false};
    allow_deaths(command);
    one_host ? use_shared_memory(command) : use_network(command);
    return "as started, this job ends at the first death. To survive, use\n  " +
           line_to_type(command.running(environment.size, argv));
  }
  if (!uses_prrte || (one_host && environment.is_certain)) return "";
  return std::string(lost_host_warning) + ". The deaths of ranks are survived" +
         (environment.is_certain ? "" : " if mpirun has --enable-recovery");
}

}  // namespace hotlu::launcher

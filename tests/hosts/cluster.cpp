#include "tests/hosts/cluster.hpp"

#include <gtest/gtest.h>
#include <sched.h>
#include <sys/mount.h>

#include <csignal>
#include <cstdlib>

namespace hotlu::test {
namespace {

const std::string network = HOTLU_SOURCE_DIR "/tests/hosts/network";

}  // namespace

bool enter_private_network() {
  return unshare(CLONE_NEWNET | CLONE_NEWNS) == 0 &&
         mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
         std::system("ip link add probe type veth && ip link add bridge0 type bridge") == 0;
}

Cluster::Cluster(const std::string& names) {
  std::string hosts;
  for (const char name : names) hosts += {' ', name};
  shell("\"$0\" create" + hosts);
  login_server_.emplace(Words{network, "serve"}, folder_);
}

Words Cluster::on(char host, const Words& argv) const {
  return Words{"env",
               "CLUSTER=" + folder_.path().string(),
               "OMPI_MCA_plm_rsh_agent=" + folder_ / "login",
               "PRTE_MCA_plm_ssh_agent=" + folder_ / "login",
               network,
               "enter",
               {host}} +
         argv;
}

void Cluster::lose(char host) const {
  const std::vector<pid_t> pids = processes_on(host);
  EXPECT_FALSE(pids.empty());
  // Stopped first, so that none lives to report the death of another.
  for (const int signal : {SIGSTOP, SIGKILL}) {
    for (const pid_t pid : pids) kill(pid, signal);
  }
}

void Cluster::cut_off(const std::string& hosts) const {
  std::string script = "ip link add bridge1 up type bridge";
  for (const char host : hosts) (script += " && ip link set master bridge1 dev to-") += host;
  shell(script);
}

void Cluster::reconnect(char host) const {
  shell(std::string("ip link set master bridge0 dev to-") + host);
}

void Cluster::run_containers(char host) const {
  shell(std::string("ip -n ") + host + R"( -batch - <<END
link add docker0 up type bridge
address add 172.17.0.1/16 dev docker0
link add port master docker0 up type veth peer name container
link set container up
END)");
}

std::vector<pid_t> Cluster::processes_on(char host) const {
  std::vector<pid_t> pids;
  for (const std::string& pid : words(shell(std::string("ip netns pids ") + host))) {
    pids.push_back(std::stoi(pid));
  }
  return pids;
}

bool Cluster::has_files_of_mpirun() const {
  return !shell("find . -maxdepth 2 -name 'prterun.*' -o -name 'pid.*'").empty();
}

std::string Cluster::shell(const std::string& script) const {
  const Ended ended = Process({"sh", "-c", script, network}, folder_).wait();
  EXPECT_EQ(ended.status, 0) << ended;
  return ended.output;
}

}  // namespace hotlu::test

//! Solves many cases to one launch, through the library. To start MPI takes longer than most cases do.
//!
//! A [`Resident`] is this test program, launched again on some ranks. Each rank waits on a socket of its own, so that an
//! idle one takes no time.

use polder::{Case, Options, Simulation, Summary, World};
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::launcher;

/// The variable that has the name of the socket.
const SOCKET: &str = "POLDER_TEST_SOCKET";
/// Where the ranks' standard error goes, in a request's folder.
const ERRORS: &str = "stderr.txt";
const TIME_LIMIT: Duration = Duration::from_secs(300);

#[derive(Serialize, Deserialize)]
pub struct Request {
    /// The working folder.
    pub folder: PathBuf,
    pub text: String,
    pub overrides: Vec<String>,
    /// Whether `polder::run` is to write the results to `out`. If not, a `Simulation` is stepped to its end.
    pub writes: bool,
}

/// The summary, or the error.
type Reply = Result<Summary, String>;

struct Resident {
    launch: Child,
    ranks: Vec<BufReader<UnixStream>>,
    core: usize,
}

/// They end with the test program, when their sockets close.
static IDLE: Mutex<Vec<Resident>> = Mutex::new(Vec::new());

/// The summary and the warnings of a case that must succeed.
pub fn solve(request: &Request, ranks: usize) -> (Summary, String) {
    let core = launcher::core();
    let suits = |idle: &mut Resident| idle.core == core && idle.ranks.len() == ranks;
    let idle = IDLE.lock().unwrap().extract_if(.., suits).next();
    let mut resident = idle.unwrap_or_else(|| Resident::start(ranks, core));
    let reply = resident.ask(request).unwrap_or_else(|cause| Err(format!("no reply: {cause}")));
    let printed = fs::read_to_string(request.folder.join(ERRORS)).unwrap_or_default();
    let summary = reply.unwrap_or_else(|error| {
        panic!("{:?} on {ranks} ranks:\n{printed}{error}", request.overrides)
    });
    IDLE.lock().unwrap().push(resident);
    (summary, printed)
}

impl Resident {
    fn start(ranks: usize, core: usize) -> Self {
        let name = format!("polder-test-{:x}", fastrand::u64(..));
        let listener =
            UnixListener::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
        let mut command = launcher::test_on_ranks("resident::serve", ranks);
        // Launches that start together race for one session folder.
        command.env("OMPI_MCA_orte_top_session_dir", std::env::temp_dir().join(&name));
        command.env(SOCKET, name).env_remove("MPIEXEC_TIMEOUT");
        let launch = command.stdout(Stdio::null()).spawn().expect("mpirun is on the path");
        let (mut resident, start) = (Self { launch, ranks: Vec::new(), core }, Instant::now());
        listener.set_nonblocking(true).unwrap();
        while resident.ranks.len() < ranks {
            let Ok((stream, _)) = listener.accept() else {
                assert!(
                    resident.launch.try_wait().unwrap().is_none() && start.elapsed() < TIME_LIMIT,
                    "the launch has failed"
                );
                std::thread::sleep(Duration::from_millis(5));
                continue;
            };
            stream.set_read_timeout(Some(TIME_LIMIT)).unwrap();
            resident.ranks.push(BufReader::new(stream));
        }
        resident
    }

    fn ask(&mut self, request: &Request) -> std::io::Result<Reply> {
        File::create(request.folder.join(ERRORS))?;
        let line = serde_json::to_string(request)? + "\n";
        self.ranks.iter_mut().try_for_each(|rank| rank.get_mut().write_all(line.as_bytes()))?;
        let mut reply = String::new();
        for rank in &mut self.ranks {
            reply.clear();
            rank.read_line(&mut reply)?;
        }
        Ok(serde_json::from_str(&reply)?)
    }
}

/// One whose case has failed is not used again.
impl Drop for Resident {
    fn drop(&mut self) {
        // SAFETY: the process is a child that has not been waited for. On this signal a launcher ends its ranks too.
        if self.launch.try_wait().is_ok_and(|status| status.is_none()) {
            unsafe { libc::kill(self.launch.id() as i32, libc::SIGTERM) };
            let _ = self.launch.wait();
        }
    }
}

#[test]
#[ignore = "it is what the other tests launch"]
fn serve() {
    let Ok(name) = std::env::var(SOCKET) else { return };
    let world = World::new(&[]).unwrap();
    let stream = UnixStream::connect_addr(&SocketAddr::from_abstract_name(name).unwrap()).unwrap();
    for line in BufReader::new(&stream).lines().map_while(Result::ok) {
        let request: Request = serde_json::from_str(&line).unwrap();
        std::env::set_current_dir(&request.folder).unwrap();
        let errors = File::options().append(true).open(ERRORS).unwrap();
        // SAFETY: both descriptors are open.
        unsafe { libc::dup2(errors.as_raw_fd(), libc::STDERR_FILENO) };
        let reply: Reply = answer(&world, &request).map_err(|error| error.to_string());
        (&stream).write_all((serde_json::to_string(&reply).unwrap() + "\n").as_bytes()).unwrap();
    }
}

fn answer(world: &World, request: &Request) -> polder::Result<Summary> {
    let overrides: Vec<_> = request.overrides.iter().map(String::as_str).collect();
    let case = Case::from_toml("case", &request.text, &overrides)?;
    if request.writes {
        let mut options = Options::default();
        (options.out, options.quiet) = (Some("out".into()), true);
        return polder::run(world, &case, &options);
    }
    let mut simulation = Simulation::new(world, &case)?;
    while !simulation.is_finished() {
        simulation.step()?;
    }
    let summary = simulation.summary();
    for warning in simulation.take_warnings().into_iter().filter(|_| world.rank() == 0) {
        eprintln!("warning: {warning}");
    }
    Ok(summary)
}

//! Programs that tests run. A missing one fails the test, and none outlives it.

use std::{
    fs::{self, File},
    io::Write,
    process::{Child, Command, Stdio},
};

use super::{Folder, eventually};

/// The program under test, with none of the caller's settings.
pub fn sidegate(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sidegate"));
    command
        .env_clear()
        .env("KUBECONFIG", "/dev/null")
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(arguments);
    command
}

/// The chart's limits on memory.
pub const SIDECAR_MIB: usize = 256;
pub const CONTROLLER_MIB: usize = 512;

/// The same under caps on data and of 60 s of processor time, for input that is over a limit.
pub fn capped(mebibytes: usize, arguments: &[&str]) -> Command {
    let mut command = Command::new("/bin/sh");
    let kibibytes = mebibytes * 1024;
    command.args([
        "-c",
        &format!(r#"ulimit -d {kibibytes} && ulimit -t 60 && exec "$0" "$@""#),
    ]);
    // The cap counts address space. So the allocator must reserve little of it, and give back that of large blocks.
    command
        .env_clear()
        .env("MIMALLOC_ARENA_RESERVE", "32768")
        .env("MIMALLOC_ARENA_MAX_OBJECT_SIZE", "4096")
        .env("KUBECONFIG", "/dev/null");
    // The cap counts every stack in full, so the threads must not depend on the machine.
    command.env("SIDEGATE_WORKERS", "2");
    command.arg(env!("CARGO_BIN_EXE_sidegate")).args(arguments);
    command
}

fn spawn(command: &mut Command) -> Child {
    let program = command.get_program().to_owned();
    command.spawn().unwrap_or_else(|error| {
        panic!("cannot run {program:?} ({error}); tests/run installs what tests need")
    })
}

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub errors: String,
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{}\n{}", self.out, self.errors);
        self.out
    }

    /// It must have ended with `code`, and said `cause`.
    #[track_caller]
    pub fn fails(self, code: i32, cause: &str) {
        assert!(
            self.code == code && (self.errors.contains(cause) || self.out.contains(cause)),
            "no `{cause}` in {self:#?}"
        );
    }
}

pub fn run(command: &mut Command, input: impl AsRef<[u8]> + Send) -> Ran {
    let mut child = spawn(
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped()),
    );
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input.as_ref()));
        child.wait_with_output().unwrap()
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran {
        code: output.status.code().unwrap_or(-1),
        out: text(&output.stdout),
        errors: text(&output.stderr),
    }
}

pub struct Process {
    pub child: Child,
    name: String,
    logs: Folder,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self::with_output(command, None)
    }

    pub fn with_output(command: &mut Command, output: Option<Stdio>) -> Self {
        let logs = Folder::new();
        let file = |name: &str| File::create(logs.path(name)).unwrap();
        command
            .stdin(Stdio::null())
            .stdout(output.unwrap_or_else(|| file("out").into()))
            .stderr(file("errors"));
        Self {
            child: spawn(command),
            name: format!("{command:?}"),
            logs,
        }
    }

    pub fn out(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.logs.path("out")).unwrap_or_default()).into()
    }

    pub fn errors(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.logs.path("errors")).unwrap()).into()
    }

    /// Waits for `is_up`, and fails at once if the program ends first.
    #[track_caller]
    pub fn wait_until(&mut self, mut is_up: impl FnMut() -> bool) {
        eventually(true, || {
            assert_eq!(self.child.try_wait().unwrap(), None, "it has ended");
            is_up()
        });
    }

    pub fn signal(&self, name: &str) {
        run(
            Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]),
            "",
        )
        .ok();
    }

    /// Sends SIGTERM, and returns the exit code.
    pub fn terminate(&mut self) -> Option<i32> {
        self.signal("TERM");
        self.child.wait().unwrap().code()
    }

    pub fn kill(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

/// A line of /proc/PID/status, such as VmHWM, in MiB.
pub fn memory(pid: u32, field: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<f64>()
        .unwrap()
        / 1024.0
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let (out, errors) = (self.out(), self.errors());
            let tail = |text: &str| {
                text.lines()
                    .rev()
                    .take(5)
                    .map(|line| format!("{line:.300}\n"))
                    .collect::<Vec<_>>()
                    .into_iter()
                    .rev()
                    .collect::<String>()
            };
            eprintln!("--- {:.200}\n{}{}", self.name, tail(&errors), tail(&out));
        }
    }
}

/// Runs cases, each given as its fields in flow style, against these objects.
pub fn run_suite(objects: &str, cases: &[&str]) -> Ran {
    let folder = Folder::new();
    folder.write("p.yaml", objects);
    let cases: String = cases
        .iter()
        .map(|case| format!("\n  - {{name: a, {case}}}"))
        .collect();
    folder.write(
        "a.suite",
        format!("now: 2026-01-01T00:00:00Z\ncases:{cases}"),
    );
    run(&mut sidegate(&["test", folder.root()]), "")
}

pub fn validate_strictly(objects: &str) -> Ran {
    let folder = Folder::new();
    run(
        &mut sidegate(&["validate", "--strict", &folder.write("p.yaml", objects)]),
        "",
    )
}

//! `scoria view` on an X server of its own, with a hand to drive it and an eye on its screen.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::tool::{note_skipped, rasterising, scoria, succeed};

/// Only there so that a broken viewer cannot hang the suite.
const PATIENCE: Duration = Duration::from_secs(300);

pub type Pixels = Vec<[u8; 3]>;

pub struct Desktop {
    folder: PathBuf,
    server: Child,
    display: String,
    viewer: Child,
    window: String,
}

impl Desktop {
    /// Starts the viewer in the top left corner. Says that the test is skipped if a program is missing.
    pub fn open(folder: &Path, args: &[&str], scale: u32) -> Option<Self> {
        Self::start(
            folder,
            &mut scoria(folder, &[&["view", "--log-frames", "log.jsonl"], args].concat()),
            scale,
        )
    }

    /// As [`open`](Self::open), for any command that opens the window.
    pub fn start(folder: &Path, command: &mut Command, scale: u32) -> Option<Self> {
        let mut server = Command::new("Xvfb");
        server
            .args("-displayfd 1 -screen 0 1024x640x24 -nolisten tcp -noreset -nocursor -fbdir".split(' '))
            .arg(folder);
        server.stdout(Stdio::piped()).stderr(Stdio::null());
        let Ok(mut server) = Command::new("xdotool").arg("version").output().and_then(|_| server.spawn())
        else {
            note_skipped("Xvfb or xdotool is not installed");
            return None;
        };
        let number =
            BufReader::new(server.stdout.take().unwrap()).lines().next().expect("Xvfb starts").unwrap();
        let display = format!(":{number}");
        // An earlier viewer's lines must not pass for this one's.
        fs::remove_file(folder.join("log.jsonl")).ok();
        let viewer = rasterising(command)
            .envs([("DISPLAY", &display), ("WINIT_X11_SCALE_FACTOR", &scale.to_string())])
            .env_remove("WAYLAND_DISPLAY")
            .stderr(File::create(folder.join("stderr")).unwrap())
            .spawn()
            .unwrap();
        let mut desktop = Self { folder: folder.into(), server, display, viewer, window: String::new() };
        desktop.window = desktop.until("the window", |it| it.xdotool("search --onlyvisible --name Scoria"));
        desktop.act("windowfocus WINDOW mousemove 1020 636");
        Some(desktop)
    }

    fn xdotool(&self, words: &str) -> Option<String> {
        let mut command = Command::new("xdotool");
        command.args(words.replace("WINDOW", &self.window).split(' ')).env("DISPLAY", &self.display);
        let output = command.output().unwrap();
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap().trim().into())
    }

    /// Runs xdotool's commands, in which `WINDOW` stands for the viewer's. Returns what they print.
    pub fn act(&self, words: &str) -> String {
        self.xdotool(words).unwrap_or_else(|| panic!("xdotool {words} failed; {}", self.messages()))
    }

    pub fn messages(&self) -> String {
        fs::read_to_string(self.folder.join("stderr")).unwrap()
    }

    /// Looks again and again until `look` finds something.
    pub fn until<T>(&mut self, what: &str, mut look: impl FnMut(&Self) -> Option<T>) -> T {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(found) = look(self) {
                return found;
            }
            let ended = self.viewer.try_wait().unwrap();
            if ended.is_some() || Instant::now() > deadline {
                panic!(
                    "waited in vain for {what} ({ended:?}) after {:?}: {}",
                    self.log("frame").last(),
                    self.messages()
                );
            }
            sleep(Duration::from_millis(50));
        }
    }

    /// The log's lines of one kind.
    pub fn log(&self, event: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.folder.join("log.jsonl")).unwrap_or_default();
        text.lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .filter(|line| line["event"] == event)
            .collect()
    }

    /// Acts, and waits for the complete picture of a later scene. Returns its line of the log.
    pub fn change(&mut self, words: &str) -> Value {
        let before = self.log("frame").pop().and_then(|frame| frame["scene"].as_u64());
        self.act(words);
        self.until(words, |it| {
            it.log("frame").pop().filter(|it| it["complete"] == true && it["scene"].as_u64() > before)
        })
    }

    /// Waits until the latest picture is complete, and has this size.
    pub fn complete(&mut self, size: [u32; 2]) {
        let is_it = |frame: &Value| frame["complete"] == true && frame["size"] == Value::from(size.to_vec());
        self.until("a complete picture", |it| it.log("frame").pop().filter(is_it));
    }

    /// The top left corner of the screen, read from the server's XWD file.
    pub fn screen(&self, [width, height]: [u32; 2]) -> Pixels {
        let file = fs::read(self.folder.join("Xvfb_screen0")).unwrap();
        let field = |index: usize| u32::from_be_bytes(file.as_chunks().0[index]);
        let (start, pitch) = (field(0) + 12 * field(19), field(12));
        let places = (0..height).flat_map(|y| (0..width).map(move |x| (start + y * pitch + 4 * x) as usize));
        places.map(|at| [file[at + 2], file[at + 1], file[at]]).collect()
    }

    /// Saves the scene through the dialog, which offers this name.
    pub fn save_scene(&mut self, name: &str) -> Value {
        self.through_dialog("key ctrl+s", "key Return");
        let path = self.folder.join(name);
        self.until("the scene file", |_| serde_json::from_slice(&fs::read(&path).ok()?).ok())
    }

    pub fn through_dialog(&mut self, opening: &str, closing: &str) {
        let before = self.screen([1024, 200]);
        self.act(opening);
        let differs =
            |now: Pixels| now.iter().zip(&before).filter(|(now, before)| now != before).count() > 3000;
        self.until("the dialog", |it| differs(it.screen([1024, 200])).then_some(()));
        self.act(closing);
    }

    /// Waits until the window shows what `scoria render` draws of a scene file, and returns that.
    pub fn converge(&mut self, scene: &str) -> Pixels {
        succeed(&self.folder, &["render", scene, "-o", "expected.png"]);
        let (size, expected) = read_png(&self.folder.join("expected.png"));
        self.until("the picture of `scoria render`", |it| {
            are_alike(&it.screen(size), &expected).then_some(())
        });
        expected
    }

    /// The clock ticks that the viewer has run for.
    pub fn cpu_ticks(&self) -> u64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.viewer.id())).unwrap();
        stat.rsplit(") ")
            .next()
            .unwrap()
            .split(' ')
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse::<u64>().unwrap())
            .sum()
    }

    /// Presses Q, and returns the exit code.
    pub fn quit(&mut self) -> Option<i32> {
        self.act("key q");
        self.ended()
    }

    /// Waits for the exit code.
    pub fn ended(&mut self) -> Option<i32> {
        let deadline = Instant::now() + PATIENCE;
        while self.viewer.try_wait().unwrap().is_none() {
            assert!(Instant::now() < deadline, "the viewer does not quit");
            sleep(Duration::from_millis(50));
        }
        self.viewer.wait().unwrap().code()
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        self.viewer.kill().and_then(|()| self.viewer.wait()).ok();
        // Asked politely, the server removes its socket.
        Command::new("sh").args(["-c", &format!("kill {}", self.server.id())]).status().ok();
        self.server.wait().ok();
    }
}

pub fn read_png(path: &Path) -> ([u32; 2], Pixels) {
    let mut reader = png::Decoder::new(BufReader::new(File::open(path).unwrap())).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let info = reader.next_frame(&mut bytes).unwrap();
    assert_eq!(info.color_type, png::ColorType::Rgb);
    ([info.width, info.height], bytes.as_chunks().0.to_vec())
}

/// Within the 1 of 255 by which two complete pictures of a scene may differ. A driver that filters in
/// 8 bits rounds by where a brick lies in the pool, which takes a rare shaded pixel a little further.
pub fn are_alike(one: &Pixels, other: &Pixels) -> bool {
    let errors =
        || one.as_flattened().iter().zip(other.as_flattened()).map(|(one, other)| one.abs_diff(*other));
    one.len() == other.len()
        && errors().all(|error| error <= 4)
        && errors().filter(|&error| error > 1).count() <= 30
}

//! Stopping cleanly on Ctrl-C and SIGTERM.
//!
//! Running chains look for the request, save themselves and return. At any other time every file is
//! whole, so the program just leaves.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::{Failure, Result};

/// The signal that asked for the stop, or 0.
static SIGNAL: AtomicUsize = AtomicUsize::new(0);
static HOLDS: AtomicUsize = AtomicUsize::new(0);
static FAREWELL: OnceLock<String> = OnceLock::new();

const TICK: Duration = Duration::from_millis(20);
/// Long enough for a chain that could not save itself to say so.
const IDLE_TICKS: u32 = 10;
/// Some programs send one request twice. Only a later one stops without waiting for the chains.
const REPEAT: Duration = Duration::from_secs(1);

/// From now on a signal stops the program, which says `farewell`.
pub fn watch(farewell: String) -> Result<()> {
    if FAREWELL.set(farewell).is_err() {
        return Ok(());
    }
    let failed = |error| Failure::Runtime(format!("cannot watch for signals: {error}"));
    let latest = Arc::new(AtomicUsize::new(0));
    for signal in [SIGINT, SIGTERM] {
        flag::register_usize(signal, Arc::clone(&latest), signal as usize).map_err(failed)?;
    }
    // With this caught, passing a limit on file size is an error to report, like a full disk.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::new(AtomicBool::new(false))).map_err(failed)?;
    let watcher = move || {
        let (mut first, mut idle) = (None, 0);
        while idle < IDLE_TICKS {
            std::thread::sleep(TICK);
            let signal = latest.swap(0, SeqCst);
            if signal != 0 {
                SIGNAL.store(signal, SeqCst);
                if first.get_or_insert_with(Instant::now).elapsed() > REPEAT {
                    break;
                }
            }
            idle = if first.is_some() && HOLDS.load(SeqCst) == 0 { idle + 1 } else { 0 };
        }
        leave()
    };
    std::thread::Builder::new().spawn(watcher).map(drop::<std::thread::JoinHandle<()>>).map_err(failed)
}

pub fn is_asked() -> bool {
    SIGNAL.load(SeqCst) != 0
}

pub fn check() -> Result<()> {
    if is_asked() { Err(Failure::Stopped) } else { Ok(()) }
}

/// Ends the process with the code that a shell gives to the signal.
pub fn leave() -> ! {
    static LEAVING: Mutex<()> = Mutex::new(());
    let _only_one = LEAVING.lock().unwrap_or_else(PoisonError::into_inner);
    eprintln!("{}", FAREWELL.get().map_or("stopped", String::as_str));
    std::process::exit(128 + SIGNAL.load(SeqCst) as i32)
}

/// While this lives, a stop waits for the chains.
pub struct Hold(());

pub fn hold() -> Hold {
    HOLDS.fetch_add(1, SeqCst);
    Hold(())
}

impl Drop for Hold {
    fn drop(&mut self) {
        HOLDS.fetch_sub(1, SeqCst);
    }
}

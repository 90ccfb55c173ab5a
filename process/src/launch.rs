//! The command line of a server, or of the command that starts or stops it.

use std::path::Path;
use std::process::Command;

use tickwarden_config::{Process, Program};

/// Aikar's settings for G1, as PaperMC publishes them.
const AIKAR: [&str; 15] = [
    "-XX:+UseG1GC",
    "-XX:+ParallelRefProcEnabled",
    "-XX:MaxGCPauseMillis=200",
    "-XX:+UnlockExperimentalVMOptions",
    "-XX:+DisableExplicitGC",
    "-XX:+AlwaysPreTouch",
    "-XX:G1HeapWastePercent=5",
    "-XX:G1MixedGCCountTarget=4",
    "-XX:G1MixedGCLiveThresholdPercent=90",
    "-XX:G1RSetUpdatingPauseTimePercent=5",
    "-XX:SurvivorRatio=32",
    "-XX:+PerfDisableSharedMem",
    "-XX:MaxTenuringThreshold=1",
    "-Dusing.aikars.flags=https://mcflags.emc.gs",
    "-Daikars.new.flags=true",
];
/// With the value for a smaller heap, and that for a large one.
const AIKAR_BY_SIZE: [(&str, [&str; 2]); 5] = [
    ("G1NewSizePercent", ["30", "40"]),
    ("G1MaxNewSizePercent", ["40", "50"]),
    ("G1HeapRegionSize", ["8M", "16M"]),
    ("G1ReservePercent", ["20", "15"]),
    ("InitiatingHeapOccupancyPercent", ["15", "20"]),
];
const LARGE_HEAP_MEGABYTES: u64 = 12 << 10;

pub fn command(process: &Process, program: &Program) -> Command {
    let directory = process.working_directory();
    // Whether a relative path counts from the new directory differs between systems.
    let is_path = Path::new(&program.name).components().count() > 1;
    let mut command =
        Command::new(if is_path { directory.join(&program.name) } else { program.name.clone().into() });
    command
        .args(java_options(process))
        .args(&program.arguments)
        .current_dir(directory)
        .envs(&process.environment.0);
    command
}

/// Every Java runtime reads this variable, so it also reaches a server behind a start script.
const JAVA_TOOL_OPTIONS: &str = "JAVA_TOOL_OPTIONS";

/// Adds `flags` before what the variable already has, so that the admin's own options win.
pub fn with_java_flags(process: &Process, flags: Vec<String>) -> Process {
    let mut process = process.clone();
    if !flags.is_empty() {
        let variables = &mut process.environment.0;
        let own = variables.remove(JAVA_TOOL_OPTIONS).or_else(|| std::env::var(JAVA_TOOL_OPTIONS).ok());
        variables
            .insert(JAVA_TOOL_OPTIONS.into(), flags.into_iter().chain(own).collect::<Vec<_>>().join(" "));
    }
    process
}

/// They come first, so that the admin's own options win.
fn java_options(process: &Process) -> Vec<String> {
    let sizes = [("-Xms", process.initial_memory.or(process.memory)), ("-Xmx", process.memory)];
    let mut options: Vec<_> = sizes
        .into_iter()
        .filter_map(|(option, size)| Some(format!("{option}{}M", size?.megabytes)))
        .collect();
    if process.aikar_flags {
        let is_large = process.memory.is_some_and(|memory| memory.megabytes >= LARGE_HEAP_MEGABYTES);
        options.extend(AIKAR.map(str::to_owned));
        options.extend(
            AIKAR_BY_SIZE.map(|(name, values)| format!("-XX:{name}={}", values[usize::from(is_large)])),
        );
    }
    options
}

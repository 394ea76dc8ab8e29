//! The tests of the library and the command, as one program, which builds and runs faster.

mod boards;
mod command_line;
mod common;
mod estimates;
mod files;
mod jobs;
mod layers;
mod memory;
mod open_windows;
mod options;
mod patterns;
mod planner;
mod problems;
mod published;
mod refusals;
mod shuffle;
mod table_jobs;
mod tables;
mod threads;
mod words;

//! One of several equal shares of a job's tasks.

use std::fmt::{self, Display};
use std::str::FromStr;

#[derive(Clone, Copy)]
pub struct Shard {
    /// From 1.
    number: usize,
    count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    /// The number of the shard, among `count`, that a task is dealt to.
    pub fn of_task(task: usize, count: usize) -> usize {
        task % count + 1
    }

    pub fn has(self, task: usize) -> bool {
        Self::of_task(task, self.count) == self.number
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
        let numbers = numbers.filter(|&(number, count)| (1..=count).contains(&number));
        numbers.map(|(number, count)| Self { number, count }).ok_or("write it as I/N, with I from 1 to N")
    }
}

impl Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.number, self.count)
    }
}

//! The search for the lists `ε` and `η` (steps 8 to 10).

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fmt;

use fastrand::Rng;
use pdsc_control::{Goal, Verdict};

use crate::chains::{Connection, Network};
use crate::target::Channels;
use crate::work::{Budgeted, Work};
use crate::{Cyclic, Hermite, Invariants, Lists, Solution, Standard};

/// Targets drawn, after that of step 9.
const DRAWS: usize = 96;
/// Networks that are looked at for one target.
const NETWORKS: usize = 24;

/// Why the search found nothing. Neither case proves that no feedback exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// Step 9: `sum ε` is at least `needed`, and the chains have only `room` delays in all.
    ShortChains { needed: usize, room: usize },
    /// Step 10: the chains are long enough, but no connection of them was found to serve.
    Coupled,
}

impl Miss {
    /// The step of Section VII that yields nothing.
    pub fn step(self) -> usize {
        match self {
            Miss::ShortChains { .. } => 9,
            Miss::Coupled => 10,
        }
    }
}

impl fmt::Display for Miss {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Miss::ShortChains { needed, room } => {
                write!(
                    out,
                    "the decoupling orders must rise by {needed} in all, but the unobservable chains have a total length of {room}"
                )
            }
            Miss::Coupled => write!(
                out,
                "the unobservable chains are long enough, but no connection of them was found that decouples"
            ),
        }
    }
}

/// One target's search.
struct Search<'a> {
    /// The most that may be used of each chain, when the lists `η` are given.
    eta: Option<Vec<(usize, usize)>>,
    networks: usize,
    rng: &'a mut Rng,
    work: &'a Work<'a>,
}

impl Search<'_> {
    /// Connections, the last first, that remove all excess. Those that waste least are tried first.
    fn absorb(&mut self, network: &Network, period: usize) -> Budgeted<Option<Vec<Connection>>> {
        let (known, excess) = network.excess(self.work)?;
        if excess == 0 {
            return Ok(Some(Vec::new()));
        }
        if excess > network.room {
            return Ok(None);
        }
        let mut options = Vec::new();
        for phase in 0..period {
            for length in
                (1..=network.longest(phase)).filter(|&length| self.allows(network, phase, length)).collect::<Vec<_>>()
            {
                let plain =
                    network.general(phase, length, &known, self.rng, self.work)?.filter(|option| option.gain > 0);
                let gain = plain.as_ref().map_or(0, |option| option.gain);
                options.extend(plain);
                if gain < length.min(excess) {
                    options.extend(
                        network
                            .echoing(phase, length, &known, self.rng, self.work)?
                            .filter(|option| option.gain > gain),
                    );
                }
            }
        }
        options.sort_by_key(|option| (Reverse(option.gain), option.length));
        for option in options {
            let Some(networks) = self.networks.checked_sub(1) else { break };
            self.networks = networks;
            if let Some(mut plan) = self.absorb(&network.connect(&option, self.work)?, period)? {
                plan.push(option);
                return Ok(Some(plan));
            }
        }
        Ok(None)
    }

    fn allows(&self, network: &Network, phase: usize, length: usize) -> bool {
        let used = network.links.iter().filter(|link| (link.chain.phase, link.chain.length) == (phase, length)).count();
        self.eta.as_ref().is_none_or(|eta| eta.iter().filter(|&&given| given == (phase, length)).count() > used)
    }

    /// The solution for `target`, if the chains can store its excess.
    fn solve(mut self, standard: &Standard, target: &Hermite) -> Budgeted<Option<Solution>> {
        let work = self.work;
        let inverse = standard.hermite.0.inverse(work)?.expect("a Hermite form is nonsingular");
        let z1: Cyclic = inverse.times(&target.0, work)?;
        if !z1.columns.iter().flat_map(|column| &column.entries).all(|entry| entry.is_stable()) {
            return Ok(None);
        }
        let start = Network::aiming_at(standard, target, &z1, work)?;
        let Some(plan) = self.absorb(&start, z1.period)? else { return Ok(None) };
        let network = match simplified(&start, &plan, work)? {
            Some(network) => network,
            None => plan.iter().rev().try_fold(start, |network, connection| network.connect(connection, work))?,
        };
        Solution::new(standard, target, &z1, &network, work)
    }
}

/// The same plan with simple taps, which give simple gains, when that too removes all excess.
fn simplified(start: &Network, plan: &[Connection], work: &Work) -> Budgeted<Option<Network>> {
    let mut network = start.clone();
    for like in plan.iter().rev() {
        let Some(simple) = network.simple(like, &network.excess(work)?.0, work)? else { return Ok(None) };
        network = network.connect(&simple, work)?;
    }
    Ok((network.excess(work)?.1 == 0).then_some(network))
}

impl Standard {
    /// The solution with a given `target`, and with the lists `eta` where they are given.
    pub fn reach(&self, target: &Hermite, eta: Option<&Lists<usize>>, work: &Work) -> Budgeted<Option<Solution>> {
        let pairs = |eta: &Lists<usize>| {
            eta.iter().enumerate().flat_map(|(t, list)| list.iter().map(move |&k| (t, k))).collect()
        };
        Search { eta: eta.map(pairs), networks: NETWORKS, rng: &mut Rng::with_seed(0), work }.solve(self, target)
    }

    /// Steps 9 and 10 as printed: the least lists `ε` that are multiples of the period.
    pub(crate) fn follow_paper(&self, invariants: &Invariants, work: &Work) -> Budgeted<Option<Solution>> {
        invariants.target(&invariants.least_epsilon()).map_or(Ok(None), |target| self.reach(&target, None, work))
    }

    /// A target for coupled chains. These may serve only closed loops in special position, which no
    /// draw meets and which the paper gives no way to find. The state-space search solves for one.
    fn proposed(&self, work: &Work) -> Budgeted<Option<Hermite>> {
        match pdsc_control::design(&self.plant, &Goal::default(), &()).verdict {
            Verdict::Decoupled(proved) => Hermite::canonical(&proved.law().close(&self.plant), work),
            _ => Ok(None),
        }
    }

    /// Steps 9 and 10 over any lists `ε`, the smallest first.
    pub(crate) fn search(&self, work: &Work) -> Budgeted<Result<Solution, Miss>> {
        let channels = Channels::of(&self.hermite, work)?;
        let total = |form: &Hermite| form.orders().iter().sum::<usize>();
        let (states, mut needed) = (self.responses.states.rows.len(), usize::MAX);
        let (mut rng, mut tried) = (Rng::with_seed(0), HashSet::new());
        for draw in 0..DRAWS {
            let laps: Vec<_> =
                (0..(3 * draw / DRAWS)).map(|_| rng.u32(..self.hermite.outputs() as u32) as usize).collect();
            let proposed = if draw == DRAWS / 3 && needed <= self.room() { self.proposed(work)? } else { None };
            let target = proposed.map_or_else(|| channels.target(&laps, draw % 4 == 3, &mut rng, work), Ok)?;
            needed = needed.min(total(&target) - total(&self.hermite));
            if total(&target) <= states && tried.insert(target.clone()) {
                let search = Search { eta: None, networks: NETWORKS, rng: &mut rng, work };
                if let Some(solution) = search.solve(self, &target)? {
                    return Ok(Ok(solution));
                }
            }
        }
        Ok(Err(if needed > self.room() { Miss::ShortChains { needed, room: self.room() } } else { Miss::Coupled }))
    }
}

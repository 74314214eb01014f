//! A step allocates nothing: a longer run makes no more allocations than a shorter one.

use polder::{Case, Options, World};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_step_allocates_nothing() {
    let world = World::new(&[]).unwrap();
    let plain = [
        include_str!("../cases/wave.toml"),
        include_str!("../cases/kpp.toml"),
        include_str!("../cases/swirl.toml"),
    ];
    let presets = plain
        .into_iter()
        .flat_map(|text| [(text, "scheme.preset=default"), (text, "scheme.preset=paper")]);
    let further_terms = [
        (
            include_str!("../cases/plume.toml"),
            "time.stepping=explicit; equation.capacity=1 + y^2; equation.carried=u + u^2",
        ),
        (
            include_str!("../cases/reaction-front.toml"),
            "time.stepping=explicit; equation.diffusivity=1 + t/99",
        ),
        (include_str!("../cases/five-spot.toml"), "scheme.degree=2; mesh.size=0.1"),
        (plain[0], "equation.velocity=['1 + x*y', 'sin(3*x + t)']; equation.divergence=remove"),
        (plain[0], "equation.velocity=['1 + x*y', 'sin(3*x + t)']; equation.divergence=conserve"),
    ];
    for (text, keys) in presets.chain(further_terms) {
        let allocations = |steps: u64| {
            let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
            (options.out, options.quiet) = (Some(folder.path().into()), true);
            let steps = format!("time.max_steps={steps}");
            let mut overrides =
                vec![&steps, "mesh.size=0.3", "time.end=50", "output.picture=false"];
            overrides.extend(keys.split("; "));
            let (case, before) =
                (Case::from_toml("case", text, &overrides).unwrap(), ALLOCATIONS.get());
            polder::run(&world, &case, &options).unwrap();
            ALLOCATIONS.get() - before
        };
        // The results' numbers may be longer or shorter, and their strings grow once more or less.
        let (short, long) = (allocations(10), allocations(90));
        assert!(long < short + 10, "{keys}: {short}, then {long}");
    }
}

//! Every measured constant of the cost model, in seconds on one thread with AVX-512 unless it is a
//! multiple. `scripts/refit.py` rewrites the numbers. No result and no seed depends on them.
//! They stand for a machine half as fast as a Zen 5, and twice as fast as a 2 GHz Skylake.

/// With the `tuning` feature, `PERMBALL_FIT_name` overrides a constant, which is how the script
/// learns what each does to an estimate.
macro_rules! measured {
    ($($(#[$doc:meta])* $name:ident = $value:literal;)*) => {
        pub struct Measured { $($(#[$doc])* pub $name: f64,)* }

        #[cfg(not(feature = "tuning"))]
        pub const MEASURED: Measured = Measured { $($name: $value,)* };

        #[cfg(feature = "tuning")]
        pub static MEASURED: std::sync::LazyLock<Measured> = std::sync::LazyLock::new(|| {
            let given = |name| std::env::var(name).ok()?.parse().ok();
            Measured {
                $($name: given(concat!("PERMBALL_FIT_", stringify!($name))).unwrap_or($value),)*
            }
        });
    };
}

measured! {
    /// The time of vector code on AVX2, as a multiple of that on AVX-512. NEON is taken for the same.
    avx2_slowdown = 1.6;
    /// The same for portable code.
    portable_slowdown = 4.0;
    /// The stream or the fold under a modulus that needs a subtraction after each addition, as a
    /// multiple.
    strict_slowdown = 1.4;
    /// A step of the stream that is taken together with another, as a multiple.
    paired_stream_factor = 0.65;
    /// One for λ = 2 with eight states a vector, as a multiple.
    tiled_stream_factor = 0.8;
    /// A bit of a huge product, for each doubling of its length.
    product_bit = 6.4e-11;
    /// Finding one prime of 61 bits.
    prime_search = 1e-5;
    /// One prime's part in the CRT of a short number.
    small_crt_prime = 2e-7;
    /// Handing over one term of a shared walk.
    table_row = 2e-7;
    /// Sieving one position of the word.
    sieve_position = 6e-9;
    /// One modular product of a factorial.
    factorial_position = 1e-8;
    /// Listing or following one move between states, in scalar code.
    scalar_move = 1e-8;
    /// Adding one limb along an edge of the paper's graph.
    baseline_limb = 4e-10;
    /// Clearing a state of that graph, and starting on its edges.
    baseline_state = 3e-8;
    /// Following one edge with a vector of residues.
    subset_edge = 5e-9;
    /// Starting on a state's edges.
    subset_state = 1e-8;
    /// Touching one byte of a frontier walk's vectors for the first time.
    frontier_fresh_byte = 2e-9;
    /// One move or one state of the sampler's walk.
    frontier_bound = 2.5e-9;
    /// One coefficient at one level of the product of the complement's rook polynomials.
    complement_product = 4e-8;
    /// Starting a step.
    subset_step = 6e-8;
    /// One second of a step's price in `method/stream/cost.rs`.
    stream_step = 1.0;
    /// Pairing one state with its mirror image.
    stream_pair_state = 1e-8;
    /// One digit of an entry of the move lists, to build them.
    stream_layout = 2e-9;
    /// Starting a walk of the stream, or the rook numbers of a staircase or a forbidden set.
    walk_start = 5e-6;
    /// One residue of the exact dot product.
    halves_residue = 3e-8;
    /// One limb of the term that a pair of primes adds to that product.
    halves_limb = 4.5e-9;
    /// One limb product within a matrix product.
    matrix_product = 8.4e-11;
    /// Packing and reducing one entry of that product, or making one of the transfer matrix.
    matrix_entry = 2e-8;
    /// Starting a product.
    matrix_start = 2e-6;
    /// One entry of a matrix times a vector.
    matrix_apply_entry = 1.2e-9;
    /// Berlekamp-Massey, for each square of the order.
    register_pair = 2.8e-9;
    /// The same for each unit of the order; also one term of a check by convolution.
    register_term = 6e-7;
    /// Its quasi-linear form, or the extension of several sequences, for each unit of the order and
    /// each halving.
    register_level = 4.3e-7;
    /// Bostan-Mori, for each entry and level of a step's transforms.
    descent_butterfly = 2.2e-9;
    /// Starting such a step.
    descent_step = 6e-7;
    /// Bostan-Mori under any modulus, as a multiple of that modulo transform primes.
    descent_modulus_slowdown = 2.5;
    /// Reducing 32 bits of a coefficient modulo eight primes.
    descent_piece = 1e-8;
    /// Finding eight transform primes and their roots.
    descent_start = 1e-4;
    /// One limb of a large integer, times a machine word and added up.
    scalar_limb = 2.1e-9;
    /// One limb product of a huge coefficient with a small one, in vectors.
    power_limb = 5e-10;
    /// Starting on such a product.
    power_pass = 3e-7;
    /// One state of one pass of the fold.
    fold_visit = 6e-10;
    /// Starting a short run.
    fold_row = 3e-8;
    /// What a state adds once the states outgrow the cache.
    fold_miss = 5e-10;
    /// Starting a pass.
    fold_pass = 1e-6;
    /// One entry of the tables that a pass builds.
    fold_axis_entry = 8e-9;
    /// Choosing the shift.
    fold_start = 4e-4;
    /// One vector of one entry in a pass over a slice.
    slice_entry = 1.7e-9;
    /// What each axis adds to that.
    slice_axis = 1.6e-10;
    /// What weights that are not small add to it, once a block.
    slice_general_weight = 2.4e-9;
    /// What it adds once the box outgrows the cache.
    slice_miss = 8e-10;
    /// Starting on a row.
    slice_row = 1.15e-8;
    /// Starting a pass.
    slice_pass = 7.6e-8;
    /// Starting a group of slices, and storing its sum.
    slice_unit = 1.4e-6;
    /// Putting one slice in order.
    slice_order = 4.8e-8;
    /// The rook numbers of a staircase, for each square of its columns.
    rook_pair = 1.4e-10;
    /// Their convolution, for each column.
    rook_column = 3e-7;
    /// One coefficient of one transform, in the products that give many `m` of a forbidden set.
    rook_transform = 8e-9;
    /// A rook's move where it has several copies to choose from, as a multiple.
    rook_weighted_slowdown = 2.0;
    /// One SIMD vector along one move of `state/step.rs`, or one of its states.
    step_move = 1.6e-9;
    /// One block's sum, and its exact product, for eight of Glynn's terms.
    glynn_sum = 1e-9;
    /// One modular product for eight of them.
    glynn_product = 2.3e-9;
    /// Adding up a table's terms, for each prime.
    glynn_choice = 5.5e-8;
    /// One bit of one place in a sweep of the chain.
    chain_step = 6e-12;
    /// The chain loses more than other vector code without AVX-512: their multiple to this power.
    chain_slowdown_exponent = 1.6;
    /// Testing a choice of signs against one symmetry of a cyclic pattern.
    glynn_symmetry = 8e-9;
    /// One pair of roots in a Newton step in doubles.
    bethe_pair = 6e-8;
    /// What each further root adds to that, in the elimination.
    bethe_elimination = 1.2e-10;
    /// One addition and one multiplication of short reals.
    real_operation = 4e-7;
    /// What their limbs add, to the power 1.7.
    real_limb_pair = 4e-9;
    /// One step on one short entry of a determinant.
    determinant_entry = 1.4e-7;
    /// Drawing one position of a word, or making and printing one.
    word_position = 9e-8;
    /// One byte of a count, at each position of a word ranked in the whole space.
    space_rank_byte = 2e-9;
    /// Writing one byte of an export.
    export_byte = 2e-8;
    /// One move or one state of the frontier walk, under one modulus.
    frontier_word = 7e-10;
    /// What a weight adds to such a move.
    frontier_word_product = 1e-9;
    /// One move or one state, modulo eight primes.
    frontier_vector = 1e-9;
    /// What a weight adds to that move.
    frontier_vector_product = 6e-10;
    /// One byte of a state, once the states outgrow the cache.
    frontier_byte = 8e-11;
    /// Starting a step.
    frontier_step = 4e-8;
    /// Finding one of its weights, for each limb.
    frontier_term = 6e-9;
    /// Starting on the tables of a step.
    frontier_transition = 8e-7;
    /// One digit or partner of an entry of those tables.
    frontier_entry = 7e-9;
}

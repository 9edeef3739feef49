//! Runs the cases of the C programs in `tests/c`, against the installed library.

use crate::installed::{ROOT, Workshop, run};

fn run_case(program: &str, case: &str) {
    let workshop = Workshop::new();
    let flags = [&format!("-I{ROOT}/examples"), "-D_GNU_SOURCE", "-pthread", "-lm", "-lvulkan"];
    let mut command = workshop.build(format!("tests/c/{program}.c"), &flags);
    if case.contains("fragment_shader") {
        crate::tool::rasterising(&mut command);
    }
    print!("{}", run(command.arg(case)));
}

macro_rules! cases {
    ($($program:ident: $($case:ident),+;)+) => {
        $($(
            #[test]
            fn $case() {
                run_case(stringify!($program), stringify!($case));
            }
        )+)+

        #[test]
        fn no_case_is_left_out() {
            $(
                let text = include_str!(concat!("../c/", stringify!($program), ".c"));
                assert_eq!(text.matches("CASE(").count(), [$(stringify!($case)),+].len());
            )+
        }
    };
}

cases! {
    surface:
        bad_handles_are_errors,
        bad_arguments_are_named,
        older_and_newer_structs_work,
        setters_and_scene_files_agree,
        raw_files_open_with_progress,
        options_reach_the_input_and_the_cache,
        views_share_one_cache,
        the_log_names_device_and_pool,
        destroying_beside_other_threads_is_safe;
    sources:
        invalidation_reloads_only_what_changed,
        invalidation_reaches_every_level_and_stack,
        polled_frames_never_wait_and_drop_stale_reads,
        sources_may_fail_and_are_released_once,
        a_description_comes_back_whole;
    device:
        what_the_device_lacks_is_named,
        several_queues_give_the_same_picture,
        jobs_need_a_lock_use_their_queue_and_end_with_the_engine,
        a_smaller_budget_gives_memory_back,
        budgets_change_under_a_picture;
    frames:
        depth_ends_rays_where_it_should,
        depth_hides_procedural_surfaces_too,
        every_target_format_gets_premultiplied_alpha,
        polled_frames_follow_the_depth,
        bad_frames_are_refused_and_signal_nothing;
    lending:
        a_fragment_shader_reads_the_formula,
        a_lent_volume_holds_other_work_off;
    jobs:
        a_result_is_read_measured_saved_and_committed,
        a_job_is_cancelled_and_bad_ones_are_refused;
    leaks:
        a_hundred_cycles_leak_nothing;
}

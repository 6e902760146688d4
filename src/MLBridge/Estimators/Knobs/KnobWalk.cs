using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The nodes of one step in a program, from which more can be recorded.</summary>
/// <param name="Knobs">The standard knobs.</param>
/// <param name="Held">What they make.</param>
/// <param name="State">The state before the step.</param>
/// <param name="Noise">Its noise.</param>
/// <param name="Step">The step.</param>
internal sealed record KnobStep(Expr Knobs, Held Held, Expr State, Expr Noise, HeldStep Step);

/// <summary>
/// Walks the steps of one grid under any course, which comes as a tape, so that nothing is compiled again. A cycle is
/// walked again and again. Its stretches are numbered from the first that counts, so settling ones are negative.
/// </summary>
/// <param name="system">The apparatus.</param>
/// <param name="grid">The steps.</param>
/// <param name="rounding">Of the potential.</param>
internal sealed class KnobWalk(KnobSystem system, TimeGrid grid, Rounding rounding)
{
    /// <summary>The number of the stretch after the horizon.</summary>
    public const int Rest = 1;

    /// <summary>βU as a function of the standard knobs and the position.</summary>
    public Func<Expr, Expr, Expr> Energy { get; } = system.Knobs.RoundedEnergy(rounding);

    public TimeGrid Grid => grid;

    private Units Units => system.Units;

    private Walker Plain => field ??= Compile((_, _) => { });

    /// <summary>The stretches whose work counts: as many cycles as it takes to settle, or the one course.</summary>
    public static int Counted(KnobPlan plan) => Math.Max(1, plan.Settling);

    /// <summary>The knobs in the middle of each step, as [steps, paths of a group, knobs].</summary>
    public Tensor Tape(KnobCourse course)
    {
        double[] middles = grid.Middles;
        double[] values =
        [
            .. middles.SelectMany(time => Enumerable.Range(0, course.KnobCount).Select(i => course.At(i, time))),
        ];
        return system.Backend.Place(
            system.Backend.Place(values.ToTensor(grid.Steps, 1, course.KnobCount)).expand(-1, PairedPaths.GroupSize, -1)
        );
    }

    /// <summary>The states after one stretch, and what their steps have released.</summary>
    public (Tensor States, Tensor Released) Advance(
        PairedPaths paths,
        int group,
        int stretch,
        Tensor states,
        Tensor tape
    )
    {
        Tensor[] walked = paths.Walk(Plain, group, stretch, states, tape);
        return (walked[0], walked[1]);
    }

    /// <summary>The states of one group at the start of the first stretch that counts.</summary>
    public Tensor Settled(PairedPaths paths, int group, int settling, Tensor tape) =>
        Enumerable
            .Range(-settling, settling)
            .Aggregate(paths.Start(group), (states, stretch) => Advance(paths, group, stretch, states, tape).States);

    /// <summary>The states [paths, width] at the horizon, in float64 on the processor. A cycle's are steady.</summary>
    public Tensor Ends(KnobPlan plan, PairedPaths paths)
    {
        Tensor tape = Tape(plan.Course);
        double[] OfGroup(int group) =>
            Advance(paths, group, 0, Settled(paths, group, plan.Settling, tape), tape).States.ToDoubles();
        double[][] groups = paths.Summarise(PairedPaths.GroupSize * Units.StateWidth, OfGroup);
        return groups.SelectMany(rows => rows).ToArray().ToTensor(paths.Count, Units.StateWidth);
    }

    /// <summary>One step of the grid, within a program.</summary>
    public KnobStep Step(Expr knobs, Expr state, Expr noise)
    {
        Held held = system.Hold(Energy, Expr.PerStep(grid.Middles), knobs);
        return new KnobStep(knobs, held, state, noise, HeldStep.Take(Units, held, grid.Spans, state, noise));
    }

    /// <summary>
    /// A program from states and a tape to the last states and their release, and then to what an action adds.
    /// </summary>
    public Walker Compile(Action<PathProgram, KnobStep> record)
    {
        var program = new PathProgram(grid.Steps) { Antithetic = true };
        PathState state = program.State(program.Input(Units.StateWidth));
        PathState released = program.State(0);
        KnobStep step = Step(
            program.Tape(system.Knobs.Knobs.Count),
            state.Value,
            program.Noise(HeldStep.NoiseWidth(Units))
        );
        (state.Next, released.Next) = (step.Step.State, released.Value + step.Step.Release);
        program.Output(state.Value);
        program.Output(released.Value);
        record(program, step);
        return system.Backend.Compile(program);
    }
}

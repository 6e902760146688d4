using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// What <see cref="KnobWork"/> measures. Energies are in the units' kT, and a cycle's are for one cycle.
/// </summary>
internal enum KnobFigure
{
    /// <summary>With the jumps at both ends, and with the own force's work.</summary>
    Work,

    /// <summary>Given to the bath.</summary>
    Heat,

    /// <summary>∫β δQ.</summary>
    BathEntropy,
    ForceWork,

    /// <summary>From the paths under the own force alone.</summary>
    Divergence,

    /// <summary>In the system's <see cref="KnobSystem.ObjectiveUnit"/>.</summary>
    Objective,
}

/// <summary>One figure by the steps of a grid cut in two, and by its own steps.</summary>
internal sealed record FineAndCoarse(GroupMeans Fine, GroupMeans Coarse);

/// <summary>
/// Measures a course of the knobs twice on the same noise: by the steps of a grid, and by their halves. The difference
/// shows the bias of the steps.
/// </summary>
/// <param name="system">The apparatus.</param>
/// <param name="grid">The steps of the course.</param>
/// <param name="restSteps">The steps in each horizon of rest.</param>
/// <param name="widening">A factor on the width of the potential's steps.</param>
internal sealed class KnobWork(KnobSystem system, TimeGrid grid, int restSteps, double widening = 1)
{
    /// <summary>Those that steps add up: all but the objective, with the release in place of the work.</summary>
    private const int Sums = (int)KnobFigure.Objective;

    /// <summary>The cycles to average over; by default, as many as it takes to settle.</summary>
    public int? Counted { get; init; }

    private Units Units => system.Units;

    private Func<Expr, Expr, Expr> Energy =>
        field ??= system.Knobs.RoundedEnergy(system.Sharp with { Steps = widening * system.Sharp.Steps });

    public Dictionary<KnobFigure, FineAndCoarse> Measure(KnobPlan plan, PairedPaths paths) =>
        Measure(plan, plan.Course.Along, paths);

    /// <summary>The same, for a function that gives a standard knob at one time within each step.</summary>
    public Dictionary<KnobFigure, FineAndCoarse> Measure(
        KnobPlan plan,
        Func<int, double[], double[]> values,
        PairedPaths paths
    )
    {
        KnobDrift knobs = system.Knobs;
        Walker course = Compile(grid, times =>
            Expr.Join(knobs.Knobs.Select((_, knob) => Expr.PerStep(values(knob, times))))
        );
        Walker? rest = system.RestGrid(restSteps) is { } after ? Compile(after, _ => knobs.After) : null;
        int counted = Counted ?? KnobWalk.Counted(plan);
        int width = 2 * Units.StateWidth;
        Walker closing = system.Backend.Compile(args => Close(args, counted), width, width, width, 2 * Sums);
        double[] OfGroup(int group)
        {
            Tensor first = paths.Start(group).repeat(1, 2);
            for (int stretch = -plan.Settling; stretch < 0; stretch++)
            {
                first = paths.Walk(course, group, stretch, first)[0];
            }

            Tensor[] walked = paths.Walk(course, group, 0, first);
            for (int stretch = 1; stretch < counted; stretch++)
            {
                Tensor[] next = paths.Walk(course, group, stretch, walked[0]);
                walked = [next[0], walked[1] + next[1]];
            }

            Tensor rested = rest is null ? walked[0] : paths.Walk(rest, group, KnobWalk.Rest, walked[0])[0];
            return closing
                .RunAlone([first, walked[0], rested, walked[1]], seed: 0)[0]
                .to(float64)
                .mean([0])
                .ToDoubles();
        }

        KnobFigure[] figures = Enum.GetValues<KnobFigure>();
        double[][] groups = paths.Summarise(2 * figures.Length, OfGroup);
        GroupMeans Column(int index) => new(Array.ConvertAll(groups, group => group[index]));
        return figures.ToDictionary(
            figure => figure,
            figure => new FineAndCoarse(Column((int)figure), Column((int)figure + figures.Length))
        );
    }

    /// <summary>All figures of both walks, from their first states, last ones, rested ones and sums.</summary>
    private Expr Close(Expr[] both, int cycles)
    {
        Func<Expr, Expr> terminal = system.TerminalCost(rounding: 0);
        Expr Figures(int walk)
        {
            Expr[] own = Array.ConvertAll(both, pair => pair.Slice(walk * pair.Width / 2, pair.Width / 2));
            Expr rise =
                Energy(system.Knobs.After, Units.Position(own[1]))
                - Energy(system.Knobs.Before, Units.Position(own[0]));
            Expr work = (rise + own[3][0]) / cycles;
            return Expr.Join(
                work,
                own[3].Slice(1, Sums - 1) / cycles,
                (system.Task.CountsWork ? work : 0) + terminal(own[2])
            );
        }

        return Expr.Join(Figures(0), Figures(1));
    }

    /// <summary>A program from the states of both walks to their last states and their sums.</summary>
    private Walker Compile(TimeGrid steps, Func<double[], Expr> knobsAt)
    {
        Held HeldAt(double share)
        {
            double[] times = [.. steps.Times.Zip(steps.Times[1..], (from, to) => double.Lerp(from, to, share))];
            return system.Hold(Energy, Expr.PerStep(times), knobsAt(times));
        }

        var program = new PathProgram(steps.Steps) { Antithetic = true };
        Expr starts = program.Input(2 * Units.StateWidth);
        Expr first = program.Noise(HeldStep.NoiseWidth(Units));
        Expr second = program.Noise(HeldStep.NoiseWidth(Units));
        (Expr State, Expr Sums) Walk(int walk, (Held Held, Expr Noise)[] parts)
        {
            PathState state = program.State(starts.Slice(walk * Units.StateWidth, Units.StateWidth));
            PathState sums = program.State(Expr.Filled(Sums, 0));
            (state.Next, sums.Next) = (state.Value, sums.Value);
            Expr span = steps.Spans / parts.Length;
            foreach ((Held held, Expr noise) in parts)
            {
                Expr Rate(Expr at) => Units.Motion.DivergenceRates.Dot(Expr.Power(held.Slope(Units.Position(at)), 2));
                HeldStep step = HeldStep.Take(Units, held, span, state.Next, noise);
                Expr divergence = span / 2 * (Rate(state.Next) + Rate(step.State)) / held.Warmth;
                sums.Next += Expr.Join(step.Release, step.Heat, step.Heat / held.Warmth, step.ForceWork, divergence);
                state.Next = step.State;
            }

            return (state.Value, sums.Value);
        }

        var fine = Walk(0, [(HeldAt(0.25), first), (HeldAt(0.75), second)]);
        var coarse = Walk(1, [(HeldAt(0.5), HeldStep.Merged(Units, first, second))]);
        program.Output(Expr.Join(fine.State, coarse.State));
        program.Output(Expr.Join(fine.Sums, coarse.Sums));
        return system.Backend.Compile(program);
    }
}

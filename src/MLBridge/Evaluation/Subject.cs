using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>An end as evaluation sees it, in standard units.</summary>
/// <param name="Draw">Gives a number of positions, for a seed.</param>
/// <param name="HeldOut">The samples that training did not learn from; null for a potential.</param>
internal sealed record EndView(Func<int, ulong, Tensor> Draw, Tensor? HeldOut);

/// <summary>A force to be judged, with the problem that it is meant to solve.</summary>
/// <param name="Problem">The problem.</param>
/// <param name="Units">The standard units of the force and the ends.</param>
/// <param name="Backend">Where to compute.</param>
/// <param name="Force">∇U.</param>
/// <param name="Initial">The initial end.</param>
/// <param name="Final">The final end.</param>
/// <param name="Steps">The time steps that it was trained with.</param>
/// <param name="Weights">The size of the network, as a measure of what one force costs.</param>
internal sealed partial record Subject(
    BridgeProblem Problem, Units Units, Backend Backend, ForceField Force, EndView Initial, EndView Final, int Steps, long Weights)
{
    private Walker Field => field ??= Backend.Compile(args => Force(args[0], args[1]), 1, Units.Dimension);

    /// <summary>∇U as [time, position], in one dimension and the user's units.</summary>
    public double[,] GradientOnGrid(double[] times, double[] positions) => GradientOnGrid(times, positions, Array.ConvertAll(times, _ => new double[1]));

    /// <summary>The first component of ∇U along the first axis, which at each time passes through a given point.</summary>
    public double[,] GradientOnGrid(double[] times, double[] positions, double[][] through)
    {
        using var scope = NewDisposeScope();
        Tensor points = through.SelectMany(point => point).ToArray().ToTensor(times.Length, 1, Units.Dimension).repeat(1, positions.Length, 1);
        points.select(2, 0).copy_(positions.ToTensor().expand(times.Length, positions.Length));
        Tensor when = (times.ToTensor(times.Length, 1) / Problem.Horizon).repeat(1, positions.Length).reshape(-1, 1);
        Tensor gradient = Field.Map(when, ((points - Units.Centre.ToTensor()) / Units.Length).reshape(-1, Units.Dimension));
        return (gradient.select(1, 0).to(ScalarType.Float64).reshape(times.Length, positions.Length) * Units.Force).ToRows();
    }

    /// <summary>The states of fresh paths at times that rise from 0, in the user's units.</summary>
    public double[][,] Snapshots(double[] times, int paths, ulong seed)
    {
        using var scope = NewDisposeScope();
        double[] phases = Array.ConvertAll(times, time => Clock.AtTime(time / Problem.Horizon).Phase.Scalar!.Value);
        int steps = (int)Math.Ceiling(Steps * phases.Zip(phases[1..], (from, to) => (to - from) / 2).Max());
        var stepper = IStepper.For(Units);
        var start = new PathProgram();
        start.Output(stepper.Thermal(start, start.Input(Units.Dimension)));

        // One program serves every stretch, whose ends come with the paths.
        var leg = new PathProgram(steps);
        PathState state = leg.State(leg.Input(Units.StateWidth));
        Expr ends = leg.Fixed(leg.Input(2));
        Expr Time(int ahead) => Clock.AtPhase(ends[0] + ((ends[1] - ends[0]) * Expr.PerStep(Enumerable.Range(ahead, steps).Select(n => (double)n / steps)))).Time;
        state.Next = stepper.Step(leg, Force, Time(0), Expr.Max(Time(1) - Time(0), 0), state.Value).State;
        leg.Output(state.Value);
        Walker walker = Backend.Compile(leg);

        List<Tensor> states = [Backend.Compile(start).Run([Initial.Draw(paths, seed)], Seeds.Derive(seed, 0))[0]];
        for (int n = 1; n < times.Length; n++)
        {
            states.Add(walker.Run([states[^1], phases[(n - 1)..(n + 1)].ToTensor(1, 2).expand(paths, 2)], Seeds.Derive(seed, n))[0]);
        }

        return [.. states.Select(rows => Units.ToUser(rows.ToRows()))];
    }
}

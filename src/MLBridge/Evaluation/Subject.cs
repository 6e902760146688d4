using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Training;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>An end as evaluation sees it, in standard units.</summary>
/// <param name="Draw">Gives a number of positions, for a seed.</param>
/// <param name="HeldOut">Gives the samples that training did not learn from; null for a potential.</param>
internal sealed record EndView(Func<int, ulong, Tensor> Draw, Func<Tensor?> HeldOut)
{
    /// <summary>Minus the logarithm of the normalised density; null for samples.</summary>
    public Func<Expr, Expr>? Energy { get; init; }

    /// <summary>The standard error of the constant in <see cref="Energy"/>.</summary>
    public double EnergyError { get; init; }

    /// <summary>Gives <see cref="Boundary.Telling"/>.</summary>
    public Func<Tensor?> Telling { get; init; } = () => null;
}

/// <summary>A force to be judged, with the problem that it is meant to solve.</summary>
/// <param name="Problem">The problem.</param>
/// <param name="Units">The standard units of the force and the ends.</param>
/// <param name="Backend">Where to compute.</param>
/// <param name="Force">∇U.</param>
/// <param name="Initial">The initial end.</param>
/// <param name="Final">The final end.</param>
/// <param name="Steps">Time steps that are enough to follow it, and no fewer than it was trained with.</param>
/// <param name="Weights">The size of the network, as a measure of what one force costs.</param>
internal sealed record Subject(
    BridgeProblem Problem, Units Units, Backend Backend, ForceField Force, EndView Initial, EndView Final, int Steps, long Weights)
{
    /// <summary>The velocity of the reversed process on its own clock, if one was learnt.</summary>
    public Func<Clock, Expr, Expr>? Guide { get; init; }

    private Walker Field => field ??= Backend.Compile(args => Force(args[0], args[1]), 1, Units.Dimension);

    /// <summary>The trainer's drift as it now is.</summary>
    public static Subject Of(Trainer trainer)
    {
        static EndView View(Boundary end) => new((count, seed) => end.Draw(count, seed), () => end.HeldOut)
        {
            Energy = end.Energy,
            EnergyError = end.Summary.LogNormaliserError,
            Telling = () => end.Telling,
        };

        int steps = Math.Max(trainer.Drift.SimulationSteps / 2, trainer.History is [.., var last] ? last.Steps : 0);
        long weights = trainer.Drift.parameters().Sum(parameter => parameter.numel());
        return new Subject(trainer.Problem, trainer.Units, trainer.Backend, trainer.Drift.Force, View(trainer.Initial), View(trainer.Final), steps, weights)
        {
            Guide = trainer.Scheme.Guide is { } guide ? guide.Velocity : null,
        };
    }

    /// <summary>How many paths a number of multiplications by weights pays for, within limits. It does not depend on the clock, so reports repeat.</summary>
    public int PathsFor(double work, double forcesPerPath, int fewest, int most) => (int)Math.Clamp(work / (forcesPerPath * Weights), fewest, Math.Max(fewest, most));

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

    /// <summary>The states of fresh paths at some rising times, in the user's units.</summary>
    public double[][,] Snapshots(double[] times, int paths, ulong seed)
    {
        using var scope = NewDisposeScope();
        Tensor states = new Simulation(Backend, Units, Force, Steps)
            .Follow(Initial.Draw(paths, seed), Array.ConvertAll(times, time => Math.Min(1, time / Problem.Horizon)), Seeds.Derive(seed, "noise"));
        return [.. times.Select((_, n) => Units.ToUser(states[n].ToRows()))];
    }
}

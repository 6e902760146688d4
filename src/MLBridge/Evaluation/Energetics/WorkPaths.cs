using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>Each path's end, and its energies in kT.</summary>
/// <param name="Ends">The last states, in standard units.</param>
/// <param name="Dissipation">β(W − ΔF), with both jumps of the potential. Not finite beyond a wall.</param>
/// <param name="Heat">βQ, given to the bath up to the horizon.</param>
internal sealed record PathEnergies(double[,] Ends, double[] Dissipation, double[] Heat);

/// <summary>Paths of a <see cref="Driving"/> with their energies, by short steps and by steps twice as long.</summary>
/// <param name="Starts">The first positions, in standard units.</param>
/// <param name="Fine">The energies by the short steps.</param>
/// <param name="Coarse">Those by the long steps, along the same Brownian paths.</param>
internal sealed record WorkPaths(double[,] Starts, PathEnergies Fine, PathEnergies Coarse)
{
    /// <summary>The short and the long steps together take this many forces for each long step.</summary>
    public const int ForcesPerStep = 3 * HeatedPath.ForcesPerStep;

    private const int FewestSteps = 48;

    /// <summary>
    /// The steps are chosen on this many paths. Coupled paths show a bias long before their mean does.
    /// </summary>
    private const int PilotPaths = 512;

    /// <summary>
    /// The steps are doubled until that changes the dissipation by less than this share, or by noise.
    /// </summary>
    private const double SettledShare = 0.01;
    private const double SettledErrors = 2;

    /// <summary>No pilot takes more multiplications than these, or more steps.</summary>
    private const double PilotWork = 2e10;
    private const int MostSteps = 1 << 14;

    /// <summary>The number of long steps whose bias is slight, or the most that can be afforded.</summary>
    public static int StepsFor(Driving driving, ulong seed)
    {
        double affordable = Math.Min(MostSteps, PilotWork / (PilotPaths * ForcesPerStep * (double)driving.Weights));
        int steps = Math.Max(FewestSteps, driving.Steps);
        while (2 * steps <= affordable && !Walk(driving, PilotPaths, steps, seed).IsSettled())
        {
            steps *= 2;
        }

        return steps;
    }

    /// <summary>Walks paths from the initial equilibrium, with a given number of long steps.</summary>
    public static WorkPaths Walk(Driving driving, int count, int steps, ulong seed)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Units units = driving.Units;
        var coupling = new Coupling(TimeGrid.Toward(units, 2 * steps), levels: 2);
        var program = new PathProgram(coupling.Rounds);
        Expr start = program.Fixed(units.Motion.Thermal(program, program.Input(units.Dimension)));
        Payoff[] fineThenCoarse = coupling.Walk(program, new HeatedPath(units, driving.Force, start));
        foreach (Payoff payoff in fineThenCoarse)
        {
            Expr end = payoff.Values!.Slice(0, units.StateWidth);
            Expr handed = payoff.Values[units.StateWidth];
            Expr rise = driving.Final.Energy!(units.Position(end)) - driving.Initial.Energy!(units.Position(start));
            Expr kineticRise = units.Motion.LogThermal(units.Split(start)) - units.Motion.LogThermal(units.Split(end));
            program.Output(end);
            program.Output(Expr.Join(handed + rise, handed - kineticRise));
        }

        Tensor starts = driving.Initial.Draw(count, Seeds.Derive(seed, "starts"));
        Tensor[] results = driving.Backend.Compile(program).Run([starts], Seeds.Derive(seed, "paths"));
        static PathEnergies Named(Tensor ends, Tensor energies) =>
            new(ends.ToRows(), energies.select(1, 0).ToDoubles(), energies.select(1, 1).ToDoubles());
        return new WorkPaths(starts.ToRows(), Named(results[0], results[1]), Named(results[2], results[3]));
    }

    public static InputException RunAway() =>
        new(
            "some paths run away to infinity, or leave the force's domain. "
                + "Check that the protocol confines them, and is defined wherever they go."
        );

    private bool IsSettled()
    {
        if (!double.IsFinite(Fine.Heat.Sum() + Coarse.Heat.Sum()))
        {
            return false;
        }

        double[] changes = [.. Fine.Dissipation.Zip(Coarse.Dissipation, (a, b) => a - b).Where(double.IsFinite)];
        double[] finite = [.. Fine.Dissipation.Where(double.IsFinite)];
        double noise = SettledErrors * changes.StandardDeviation() / Math.Sqrt(changes.Length);

        // Steps at the edge of stability scatter widely, and that noise must not excuse their bias.
        double size = Math.Max(Math.Abs(finite.Mean()), finite.StandardDeviation());
        return !(Math.Abs(changes.Mean()) > (SettledShare * size) + Math.Min(noise, SettledShare * size));
    }
}

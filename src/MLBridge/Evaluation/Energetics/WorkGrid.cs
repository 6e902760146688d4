using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// The time steps of a <see cref="Driving"/>. Steps end wherever the temperature or a force changes abruptly. A jump
/// within a step would be moved to its edge, by long and short steps alike, so that their difference would hide it.
/// </summary>
internal sealed class WorkGrid
{
    private const int FewestSteps = 48;

    private readonly Units units;
    private readonly Backend backend;
    private readonly TimeCells cells;
    private readonly int firstSteps;

    public WorkGrid(Driving driving)
    {
        (units, backend) = (driving.Units, driving.Backend);
        firstSteps = Math.Max(FewestSteps, driving.Steps);
        Expr[] Watched(Expr time, Expr position) =>
            [
                units.Warmth(time),
                units.OwnForce(time, position),
                driving.Timing is null ? 0 : driving.Force(time, position),
            ];
        TimeDependence? timing = TimeDependence.Both(
            TimeDependence.Both(driving.Timing, TimingOfBath()),
            TimeDependence.OfFormula(units.OwnForce, units.Dimension)
        );
        double[][] probes = [.. SafeFunction.Neighbours(units.Dimension).Take(TimeProfile.Probes)];
        cells = new TimeCells(TimeProfile.Of(backend, timing, Watched, probes), horizon: 1, from: 0, to: 1);
    }

    /// <summary>False if something changes more often than the steps can follow.</summary>
    public bool IsComplete => cells.IsComplete;

    /// <summary>The grid whose steps are shorter than the first ones by a factor, which is a power of 2.</summary>
    public TimeGrid Refined(int factor)
    {
        if (!cells.IsCut)
        {
            return TimeGrid.Toward(units, factor * firstSteps);
        }

        return factor == 1
            ? new TimeGrid([.. TimeGrid.Toward(units, firstSteps).Times.Union(cells.Edges).Order()])
            : Refined(factor / 2).Halved();
    }

    /// <summary>The temperature's mean over time, over that of the units.</summary>
    public double MeanWarmth()
    {
        const int Factor = 16;
        if (units.Dynamics.Bath is null)
        {
            return 1;
        }

        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        TimeGrid grid = Refined(Factor);
        Tensor middles = grid.Middles.ToTensor(grid.Steps, 1).to(backend.Device);
        double[] warmths = TensorEvaluator.Apply(args => units.Warmth(args[0]), middles).ToDoubles();
        return warmths.Select((warmth, n) => warmth * (grid.Times[n + 1] - grid.Times[n])).Sum();
    }

    /// <summary>The formula tells where it changes with the time itself, but not what any knobs do.</summary>
    private TimeDependence? TimingOfBath()
    {
        if (units.Dynamics.Bath is not { Knobs.Count: var count })
        {
            return null;
        }

        Expr Warmth(Expr time, Expr knobs) =>
            units.Warmth(time, [.. Enumerable.Range(0, count).Select(k => knobs[k])], own => own);
        return TimeDependence.OfFormula(Warmth, Math.Max(1, count)) ?? TimeDependence.Unknown;
    }
}

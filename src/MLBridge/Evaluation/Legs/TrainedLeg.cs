using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>A leg with what training made of it. It converts between the user's units and the leg's own.</summary>
internal sealed class TrainedLeg(Leg leg, TrainingResult result)
{
    public Leg Leg => leg;

    public TrainingResult Result => result;

    public Solution Solution => result.Solution;

    public Units Units => Solution.Units;

    public OuterProtocol Outer { get; } = new(result.Solution);

    private CentreOfMass? Centre => leg.Problem.Centre;

    private Drive Drive => new(Solution.Drift.Force) { Timing = TimeDependence.Unknown };

    private Walker Force =>
        field ??= Solution.Backend.Compile(args => Outer.Force(args[0], args[1]), 1, Units.Dimension);

    private Walker Energy =>
        field ??= Solution.Backend.Compile(args => Outer.Potential(args[0], args[1]), 1, Units.Dimension);

    private DensityEstimation DensityEstimation =>
        field ??= new DensityEstimation(
            Solution.Backend,
            Units,
            Drive,
            Solution.Initial,
            Solution.BackwardVelocity() is { } velocity ? (time, position, _) => velocity(time, position) : null
        );

    /// <summary>∇U for each time and its row of positions.</summary>
    public double[,] Gradient(double[] times, double[,] positions) => AtPoints(Force, times, positions, Units.Force);

    /// <summary>U likewise, as one column.</summary>
    public double[,] Potential(double[] times, double[,] positions) =>
        AtPoints(Energy, times, positions, 1 / Units.Dynamics.Beta);

    /// <summary>The density of paths that begin in the leg's own initial end.</summary>
    public IReadOnlyList<Estimate> Densities(double[] times, double[,] states, EstimatorOptions? options)
    {
        if (leg.Problem.KnobTask is { IsCycle: true })
        {
            throw new InputException(
                "a cycle's steady state has no known density to start from. Draw samples instead."
            );
        }

        double[] elapsed = Array.ConvertAll(times, leg.Elapsed);
        Estimate[] densities = Estimated(() => DensityEstimation.At(elapsed, Centred(states), options));
        return Centre is { } centre
            ? [.. densities.Select((density, row) => density.Scaled(-centre.LogDensityAtZero(elapsed[row])))]
            : densities;
    }

    /// <summary>The cost up to the end of the leg, plus the mean of its multiplier there.</summary>
    public IReadOnlyList<ValueEstimate> Values(double[] times, double[,] states, EstimatorOptions? options)
    {
        if (Solution.Regularisation is not null)
        {
            throw new InputException(
                leg.About("this bridge minimises the entropy production, and values are given only for the ")
                    + "divergence. Ask for ∇U instead."
            );
        }

        if (leg.Problem.KnobTask is not null)
        {
            throw new InputException("knobs are trained without a value function. Ask for ∇U or the density instead.");
        }

        if (Solution.TerminalCost is not { } multiplier)
        {
            throw new InputException(
                leg.About("this bridge was trained without a multiplier, as its final end is known only by samples, ")
                    + "so it has no value function. Ask for ∇U instead."
            );
        }

        var estimation = new ValueEstimation(Solution.Backend, Units, Drive, Units.CostsWith(multiplier));
        return Estimated(() => estimation.At(Array.ConvertAll(times, leg.Elapsed), Centred(states), options));
    }

    /// <summary>The standard states of paths that are at some rows at a time. The seed keys any centres.</summary>
    public Tensor Enter(double[,] rows, double time, ulong seed) =>
        Units.ToStandard(Centre?.Drawn(rows, leg.Elapsed(time), seed) ?? rows, Solution.Backend.Type);

    /// <summary>Standard states as the user sees them.</summary>
    public double[,] ForUser(Tensor states) => Centred(Units.ToUserWrapped(states));

    private double[,] Centred(double[,] states) => Centre?.Removed(states) ?? states;

    private double[,] AtPoints(Walker function, double[] times, double[,] positions, double unit)
    {
        using var scope = NewDisposeScope();
        Tensor shares = Array.ConvertAll(times, leg.Share).ToTensor(times.Length, 1);
        return (function.Map(shares, Units.ToStandard(positions).ToTensor()).to(float64) * unit).ToRows();
    }

    /// <summary>An estimator's errors that have no key are about a point, which it knows by the leg's clock.</summary>
    private T Estimated<T>(Func<T> estimate)
    {
        try
        {
            return leg.Named(estimate);
        }
        catch (InputException error) when (error.Key is null && (!leg.IsAlone || leg.From != 0))
        {
            string clock = FormattableString.Invariant($"Points and times are counted here from t = {leg.From:G6}.");
            throw new InputException($"{error.Message} {clock}", inner: error);
        }
    }
}

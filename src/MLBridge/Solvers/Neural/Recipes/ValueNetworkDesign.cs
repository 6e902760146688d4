using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Fits the shape of a <see cref="ValueNetwork"/> to a problem, from draws of its ends.</summary>
internal sealed class ValueNetworkDesign(StandardProblem standard)
{
    /// <summary>These many points give a spread to a few percent.</summary>
    private const int Probes = 2048;

    /// <summary>A function levels off at this many spreads, and at least this many nats.</summary>
    private const double CeilingInSpreads = 6;
    private const double LeastCeiling = 15;

    /// <summary>The final energy must outgrow the others, as it keeps the paths from where they would pull.</summary>
    private const double LeastFinalCeiling = 200;

    /// <summary>A function must be finite this many σ from the straight ways, or the network is not given it.</summary>
    private const double FarNoise = 3;

    /// <summary>Keeps the width of a constant column of samples above 0.</summary>
    private const double LeastVariance = 1e-6;

    /// <summary>
    /// A step of training is at most this share of the time in which the reference relaxes a position.
    /// </summary>
    private const double RelaxationPerStep = 0.35;

    /// <summary>That must hold at this share of the places on the way. The rest are still stable.</summary>
    private const double ResolvedShare = 0.9;

    /// <summary>
    /// The last of n crowded steps lasts about 2/n², so this many per √rate put 12 in a relaxation time.
    /// </summary>
    private const double StepsPerRootRate = 5;
    private const int MostSteps = 1024;

    /// <summary>Samples for use take this many times the steps of training.</summary>
    private const int SimulationFineness = 2;

    /// <summary>About 20 of these lie across the ends, which resolves several wells.</summary>
    private const int StepsPerRidge = 36;

    /// <summary>Least squares needs some paths for each term, and costs the square of their number.</summary>
    private const int MostLinearTerms = 1024;

    private Units Units => standard.Units;

    private IEnumerable<int> Axes => Enumerable.Range(0, Units.Dimension);

    /// <summary>
    /// The rate at which the final end's finest well relaxes, or the reference at that end's far edge.
    /// </summary>
    private double LastRate
    {
        get
        {
            using var scope = NewDisposeScope();
            Tensor ends = standard.Final.Draw(Probes, seed: 2).to(float64, CPU);
            double ofReference = Quantile(TensorEvaluator.Apply(args => Relaxation(1, args[0]), ends), 0.99);
            double ofEnd = Axes.Max(axis => Units.VarianceOf(axis) * standard.Final.Summary.Stiffness[axis]);
            return Math.Max(ofEnd, ofReference);
        }
    }

    /// <summary>The time steps of training, which are at least a given number.</summary>
    public int Steps(int fewest)
    {
        // The longest of n crowded steps lasts √2/n.
        using var scope = NewDisposeScope();
        double ofReference = Math.Sqrt(2) * Quantile(OnTheWay(Relaxation, noise: 0), ResolvedShare) / RelaxationPerStep;
        return (int)Math.Clamp(Math.Max(ofReference, StepsPerRootRate * Math.Sqrt(LastRate)), fewest, MostSteps);
    }

    private static double Quantile(Tensor rates, double share) =>
        rates.nan_to_num(0, 0, 0).amax([1]).ToDoubles().Order().ElementAt((int)(share * rates.shape[0]));

    /// <summary>The rate at which the reference and the own force change a shift along each axis.</summary>
    private Expr Relaxation(Expr time, Expr position)
    {
        Expr at = position.Watch();
        Expr velocity = Units.Motion.NoiseVariance / 2 * Units.FreeForce(time, at).Spread(at.Width);
        Expr Rate(int axis) => Expr.Sqrt(Calculus.Push(velocity, at, Expr.Axis(at.Width, axis)).SquaredNorm());
        return Expr.Join(Axes.Select(Rate));
    }

    public ValueNetworkShape Shape(int[] hidden, int steps)
    {
        using var scope = NewDisposeScope();
        List<KnownFunction> functions = [];
        functions.AddRange(Units.Objective.Reference is null ? [] : [KnownFunction.Reference]);
        functions.AddRange(Units.Objective.StateCost is null ? [] : [KnownFunction.StateCost]);
        functions.AddRange(standard.Final.Energy is null ? [] : [KnownFunction.FinalEnergy]);
        ValueAxis[] axes = [.. Axes.Select(Axis)];
        double lastSpan = Math.Min(1, 1 / LastRate);
        bool isTooWide = new ValueBasis(axes, Units.Torus).Terms(Expr.Input(Units.Dimension)).Width > MostLinearTerms;
        RidgeLine[] Ridges() => RidgeDesign.Find(standard, functions.Select(AtHalfTime));
        return new ValueNetworkShape(
            hidden,
            axes,
            [.. functions.Select(Term).OfType<KnownTerm>()],
            lastSpan,
            Gain: Math.Sqrt(1 + (1 / Units.Variance)),
            SimulationFineness * steps
        )
        {
            Linear = isTooWide
                ? null
                : new(Ridges(), StepsPerRidge, LinearSweep.Knots(PolicyPaths.Grid(Units, steps), lastSpan)),
        };
    }

    private Func<Expr, Expr> AtHalfTime(KnownFunction function) =>
        position => ValueNetwork.Known(function, Units, standard.Final.Shape, 0.5, position);

    /// <summary>
    /// The bridge between Gaussians with the ends' moments along an axis. Its λ has the curvature a/(σ²c) − 1/σ², for
    /// the initial variance a and the covariance c of a path's two ends.
    /// </summary>
    private ValueAxis Axis(int axis)
    {
        double noise = Units.VarianceOf(axis);
        double from = standard.Initial.Covariance[axis, axis] + LeastVariance;
        double to = standard.Final.Covariance[axis, axis] + LeastVariance;
        double covariance = 2 * from * to / (Math.Sqrt((4 * from * to) + (noise * noise)) + noise);
        double curvature = ((from / covariance) - 1) / noise;
        if (Units.Torus?[axis] is { } period)
        {
            // An end that fills the circle has the variance period²/12, and needs no pull.
            double pull = Math.Max(0, (1 / to) - (12 / (period * period)));
            return new ValueAxis(standard.Final.Mean[axis], Scale: 1, pull, Slope: 0);
        }

        double halfWay = (standard.Final.Mean[axis] - standard.Initial.Mean[axis]) / 2;
        double scale = Math.Sqrt(((from + to) / 2) + (halfWay * halfWay));
        double slope = -halfWay * (curvature + (2 / noise));
        return new ValueAxis(standard.Initial.Mean[axis] + halfWay, scale, curvature, slope);
    }

    /// <summary>
    /// Null for a function that is constant, undefined somewhere, or has a kink, whose curvature a derivative would
    /// miss. Of tensor functions only a reference is given, as the others would slow every force.
    /// </summary>
    private KnownTerm? Term(KnownFunction function)
    {
        Expr Known(Expr time, Expr position) =>
            ValueNetwork.Known(function, Units, standard.Final.Shape, time, position);
        Op[] operations = [.. Graph.Sorted(Known(Expr.Input(1), Expr.Input(Units.Dimension))).Select(node => node.Op)];
        bool hasKink = operations.Any(op => op is Op.Abs or Op.Min or Op.Max or Op.Less);
        bool isSlow = operations.Contains(Op.Call) && function != KnownFunction.Reference;
        if (hasKink || isSlow || !OnTheWay(Known, FarNoise).isfinite().all().item<bool>())
        {
            return null;
        }

        Tensor values =
            function == KnownFunction.FinalEnergy
                ? TensorEvaluator.Apply(
                    args => Known(1, args[0]),
                    standard.Final.Draw(Probes, seed: 2).to(float64, CPU)
                )
                : OnTheWay(Known, noise: 0);
        double spread = values.std().ToNumber();
        double least = function == KnownFunction.FinalEnergy ? LeastFinalCeiling : LeastCeiling;
        double ceiling = Math.Max(CeilingInSpreads * spread, least);
        return spread > 0 ? new KnownTerm(function, values.mean().ToNumber(), Math.Max(spread, 1), ceiling) : null;
    }

    /// <summary>A function along straight ways between draws from the ends, with some σ of noise added.</summary>
    private Tensor OnTheWay(Func<Expr, Expr, Expr> function, double noise)
    {
        using var generator = new Generator(0);
        Tensor times = linspace(0, 1, Probes, float64).unsqueeze(1);
        Tensor from = standard.Initial.Draw(Probes, seed: 1).to(float64, CPU);
        Tensor to = standard.Final.Draw(Probes, seed: 2).to(float64, CPU);
        Tensor spreads = Axes.Select(axis => noise * Math.Sqrt(Units.VarianceOf(axis))).ToArray().ToTensor();
        Tensor kicks = spreads * randn(from.shape, float64, generator: generator);
        return TensorEvaluator.Apply(args => function(args[0], args[1]), times, from + (times * (to - from)) + kicks);
    }
}

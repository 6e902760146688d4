using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Runs;

/// <summary>
/// The frozen rules by which format 1 sized the splines of an underdamped run. The numbers have no reason but that
/// saved weights were trained with them. <see cref="Format1"/> says why nothing here is shared.
/// </summary>
internal sealed class Format1Splines(StandardProblem standard, TrainingOptions options)
{
    private readonly int dimension = standard.Units.Dimension;
    private readonly Moments initial = MomentsOf(standard.Initial);
    private readonly Moments final = MomentsOf(standard.Final);

    private bool IsLinear => initial.IsExact && final.IsExact;

    private bool IsSoft => standard.Problem.Final.Penalty is not null;

    public Manifest Manifest()
    {
        RidgeShape drift = DriftShape();
        double[][] covariance = [.. final.Covariance.Chunk(dimension)];
        var multiplier = new PhaseMultiplierShape(
            final.Mean,
            covariance,
            Ridges(drift),
            HasEnergy: IsSoft && !final.IsExact
        );
        bool hasCells = dimension == 1 && standard.Final.Energy is not null;
        TerminalMeasure hard = hasCells ? TerminalMeasure.CellL1 : TerminalMeasure.KolmogorovSmirnov;
        return new Manifest("newton", IsSoft ? TerminalMeasure.Imbalance : hard, new Design(drift, multiplier));
    }

    /// <summary>
    /// An end's moments: from a plane through its force if that fits, and otherwise from its samples.
    /// </summary>
    private static Moments MomentsOf(Marginal end)
    {
        using var scope = NewDisposeScope();
        int size = end.Mean.Length;
        Tensor mean = end.Mean.ToTensor();
        Tensor root = linalg.cholesky(end.Covariance.ToTensor() + (1e-12 * eye(size, dtype: float64)));
        var sampled = new Moments(end.Mean, root.matmul(root.t()).ToDoubles(), IsExact: false);
        if (end.Energy is not { } energy)
        {
            return sampled;
        }

        using var generator = new Generator(0);
        Tensor white = 2 * randn([256, size], float64, generator: generator);
        Tensor design = cat([white, ones(256, 1, float64)], 1);
        Tensor points = mean + white.matmul(root.t());
        Tensor slopes = TensorEvaluator.Apply(args => Calculus.Gradient(energy, args[0]), points).matmul(root);
        Tensor fit = linalg.solve(design.t().matmul(design), design.t().matmul(slopes));
        if (!((design.matmul(fit) - slopes).abs().max().ToNumber() < 1e-3))
        {
            return sampled;
        }

        Tensor curvature = fit.narrow(0, 0, size);
        Tensor inner = linalg.inv((curvature + curvature.t()) / 2);
        Tensor exactMean = mean - root.matmul(inner.matmul(fit[size]));
        return new Moments(exactMean.ToDoubles(), root.matmul(inner).matmul(root.t()).ToDoubles(), IsExact: true);
    }

    private static double Detail(Marginal end) =>
        end.Energy is null
            ? 4
            : end.Summary.Stiffness.Select((stiffness, i) => Math.Sqrt(stiffness * end.Covariance[i, i])).Max();

    /// <summary>The first of some values in one dimension, the second in two, and the last in any more.</summary>
    private T ByDimension<T>(params T[] values) => values[Math.Min(dimension, values.Length) - 1];

    private RidgeShape DriftShape()
    {
        Units units = standard.Units;
        double stiffness = standard.Initial.Summary.Stiffness.Concat(standard.Final.Summary.Stiffness).Max();
        double frequency = units.Speed * Math.Sqrt(stiffness);
        double rate = Math.Min(frequency, frequency * frequency / units.Friction);
        int splines = (int)Math.Clamp(12 + (0.7 * rate) + Math.Log2(1 + units.Friction), 16, ByDimension(64, 32));
        double detail = Math.Max(Detail(standard.Initial), Detail(standard.Final));
        int bumps = IsLinear ? 0 : (int)Math.Clamp(12 + detail, 12, ByDimension(32, 16, 12));
        int steps = options.Steps!.Value;
        return new RidgeShape(Directions(), Math.Clamp(steps / 2, 4, splines), bumps, Math.Max(128, 2 * steps))
        {
            Hidden = options.Network.Module is null ? [.. options.Network.Hidden ?? []] : [],
            HasUserNetwork = options.Network.Module is not null,
        };
    }

    private double[][] Directions()
    {
        double Scale(int axis) =>
            Math.Pow(standard.Initial.Covariance[axis, axis] * standard.Final.Covariance[axis, axis], -0.25);
        double[] Slanted(int first, int second, double slant)
        {
            double length = double.Hypot(Scale(first), slant * Scale(second));
            double[] direction = new double[dimension];
            direction[second] = slant * Scale(second) / length;
            direction[first] = Scale(first) / length;
            return direction;
        }

        double[] slants = IsLinear ? [1] : ByDimension<double[]>([], [0.577, -0.577, 1.732, -1.732], [1, -1], [1]);
        IEnumerable<double[]> diagonals =
            from second in Enumerable.Range(0, dimension)
            from first in Enumerable.Range(0, second)
            from slant in slants
            select Slanted(first, second, slant);
        return [.. Enumerable.Range(0, dimension).Select(axis => Slanted(axis, axis, 0)), .. diagonals];
    }

    private Ridge[] Ridges(RidgeShape drift)
    {
        int usualCount = (int)Math.Clamp(9 + Detail(standard.Final), 10, ByDimension(24, 12, 10));
        int count = Math.Max(2, options.Multiplier.Degree ?? usualCount);
        int degree = ByDimension(IsSoft ? 3 : 4, 2);
        int directions = dimension <= 3 ? drift.Directions.Length : dimension;
        return IsLinear
            ? []
            : [.. drift.Directions.Take(directions).Select(direction => RidgeAlong(direction, count, degree))];
    }

    private Ridge RidgeAlong(double[] direction, int count, int degree)
    {
        EndSummary summary = standard.Final.Summary;
        double mean = direction.Zip(final.Mean, (component, value) => component * value).Sum();
        double variance = final
            .Covariance.Select((value, i) => direction[i / dimension] * direction[i % dimension] * value)
            .Sum();
        double reach = 2.8 * Math.Sqrt(variance);
        double Corner(Func<double, double, double> pick) =>
            direction.Select((component, i) => pick(component * summary.Low[i], component * summary.High[i])).Sum();
        return new Ridge(
            direction,
            Math.Max(mean - reach, Corner(Math.Min)),
            Math.Min(mean + reach, Corner(Math.Max)),
            count,
            degree
        );
    }

    /// <summary>The covariance is in row-major order.</summary>
    private sealed record Moments(double[] Mean, double[] Covariance, bool IsExact);
}

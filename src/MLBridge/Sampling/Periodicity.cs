using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static System.FormattableString;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Tests by probing whether a function of the position repeats along an axis.</summary>
internal static class Periodicity
{
    private const int Probes = 64;

    /// <summary>
    /// A function repeats if a shift changes it by less than this share of its range along the axis. That lets a period
    /// be written with five digits.
    /// </summary>
    private const double Mismatch = 1e-3;

    /// <summary>A change of less than this share of a function's size is rounding.</summary>
    private const double Rounding = 1e-9;

    /// <summary>A sum such as cos(2q) + cos(3q) repeats after a few periods of each term.</summary>
    private const int MostHarmonics = 6;

    /// <summary>Checks that a function has the periods of a torus, on lines through a point.</summary>
    /// <param name="function">It may have several components.</param>
    /// <param name="torus">The periods, in the units of its argument.</param>
    /// <param name="point">A typical position.</param>
    /// <param name="key">Its key in a config.</param>
    /// <exception cref="InputException">It does not repeat.</exception>
    public static void Require(Func<Expr, Expr> function, Torus torus, double[] point, string key)
    {
        for (int axis = 0; axis < point.Length; axis++)
        {
            if (torus[axis] is { } period && !Compare(function, torus, point, axis, period).Repeats)
            {
                string name = point.Length == 1 ? "q" : $"q{axis + 1}";
                throw new InputException(
                    $"'{key}' changes when {name} moves by its period. Write it in sines and cosines of {name}, "
                        + "or change 'period', which takes null for a coordinate that is not periodic.",
                    key
                );
            }
        }
    }

    /// <summary>Checks a reference, a state cost and an own force, at the start, on the way and at the end.</summary>
    /// <exception cref="InputException">One of them lacks the periods of the dynamics.</exception>
    public static void RequireOfFields(Units units)
    {
        if (units.Torus is not { } torus)
        {
            return;
        }

        var origin = new double[units.Dimension];
        Objective objective = units.Objective;
        Require(OverTime((t, q) => objective.ReferenceEnergy(units, t, q)), torus, origin, "objective.reference");
        Require(OverTime((t, q) => objective.StateRate(units, t, q)), torus, origin, "objective.state_cost");
        Require(OverTime(units.OwnForce), torus, origin, OwnForce.Key);
    }

    /// <summary>A function of a standard time and a position, as its values at a few times.</summary>
    public static Func<Expr, Expr> OverTime(Func<Expr, Expr, Expr> function) =>
        position => Expr.Join(function(0, position), function(0.37, position), function(1, position));

    /// <summary>The error for an end that has no mass because it is periodic; null if it is not seen to be.</summary>
    public static InputException? Suggestion(Func<Expr, Expr> energy, int dimension, Torus? given, string key)
    {
        double[] point = [.. Enumerable.Range(0, dimension).Select(axis => Seeds.Uniform(0, axis))];
        double?[] Found(int axis) =>
            [
                .. Candidates(energy, point, axis)
                    .Where(period => Compare(energy, null, point, axis, period) is { Repeats: true, Varies: true })
                    .Take(1),
            ];
        double?[] periods = [.. point.Select((_, axis) => given?[axis] ?? Found(axis).FirstOrDefault())];
        if (periods.Index().All(axis => axis.Item == given?[axis.Index]))
        {
            return null;
        }

        static string Spelt(double? period) =>
            period switch
            {
                null => "null",
                Math.Tau => "2 * pi",
                _ => Invariant($"{period:G8}"),
            };
        string value =
            periods.Distinct().Count() == 1 ? Spelt(periods[0]) : $"[{string.Join(", ", periods.Select(Spelt))}]";
        return new InputException(
            $"the {key} potential is periodic, so its density cannot be normalised on a line that has no ends. "
                + $"If the coordinate wraps round, as an angle does, add 'period: {value}'.",
            key + ".potential"
        );
    }

    /// <summary>Multiples of the period of a formula's slowest sine or cosine, then radians and degrees.</summary>
    private static IEnumerable<double> Candidates(Func<Expr, Expr> function, double[] point, int axis)
    {
        Expr Frequencies(Expr[] args)
        {
            Expr position = args[0].Watch();
            Expr along = Expr.Axis(point.Length, axis);
            IEnumerable<Expr> waves = Graph.Sorted(function(position)).Where(node => node.Op is Op.Sin or Op.Cos);
            return Expr.Join([0, .. waves.Select(wave => Calculus.Push(wave.Args[0], position, along))]);
        }

        using var scope = NewDisposeScope();
        double[] frequencies = TensorEvaluator.Apply(Frequencies, point.ToTensor(1, point.Length)).ToDoubles();
        double slowest = frequencies.Select(Math.Abs).Where(double.IsNormal).DefaultIfEmpty(1).Min();
        return [.. Enumerable.Range(1, MostHarmonics).Select(turns => turns * Math.Tau / slowest), Math.Tau, 360];
    }

    /// <summary>Probes lie along the axis, and are scattered over the other periodic ones.</summary>
    private static (bool Repeats, bool Varies) Compare(
        Func<Expr, Expr> function,
        Torus? torus,
        double[] point,
        int axis,
        double period
    )
    {
        using var scope = NewDisposeScope();
        double Coordinate(int probe, int i) =>
            point[i] + ((i == axis ? period : torus?[i] ?? 0) * (Seeds.Uniform((ulong)probe, i) - 1));
        IEnumerable<double> Probe(int probe) => point.Select((_, i) => Coordinate(probe, i));
        Tensor probes = Enumerable.Range(0, Probes).SelectMany(Probe).ToArray().ToTensor(Probes, point.Length);
        Expr shift = period * Expr.Axis(point.Length, axis);
        double[] here = TensorEvaluator.Apply(args => function(args[0]), probes).ToDoubles();
        double[] there = TensorEvaluator.Apply(args => function(args[0] + shift), probes).ToDoubles();

        double[] finite = [.. here.Where(double.IsFinite).DefaultIfEmpty()];
        double range = finite.Max() - finite.Min();
        double rounding = Rounding * finite.Max(Math.Abs);
        double change = here.Zip(there, (a, b) => Math.Abs(a - b)).Where(double.IsFinite).DefaultIfEmpty().Max();
        return (Repeats: change <= (Mismatch * range) + rounding, Varies: range > rounding / Mismatch);
    }
}

using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>A well of an energy: its lowest point, the energy there, and along each axis the distance at which it is 1 higher.</summary>
internal sealed record Well(double[] Point, double Energy, double[] Widths);

/// <summary>
/// Finds where the mass of exp(−E) lies, with no hint of the units: it looks along rays at distances spaced by a constant
/// factor over 60 powers of ten, and descends from the dips that it sees. All in double precision and the user's units.
/// </summary>
internal sealed class Landscape
{
    private const double Farthest = 1e30;
    private const double Negligible = 30;
    private const int MostWells = 24;

    private readonly Expr[] input;
    private readonly TensorEvaluator energy;
    private readonly TensorEvaluator gradient;
    private readonly double[] radii;
    private readonly int dimension;
    private readonly string key;

    /// <param name="function">The energy βU.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key">Which end this is, for messages.</param>
    public Landscape(Func<Expr, Expr> function, int dimension, string key)
    {
        (this.dimension, this.key) = (dimension, key);
        input = [Expr.Input(dimension)];
        energy = new TensorEvaluator([function(input[0])], float64, CPU);
        gradient = new TensorEvaluator([Calculus.Gradient(function, input[0])], float64, CPU);
        int perDecade = dimension == 1 ? 12 : 4;
        radii =
        [
            0,
            .. Enumerable.Range(-30 * perDecade, (60 * perDecade) + 1).Select(k => Math.Pow(10, (double)k / perDecade)),
        ];

        double[][] rays = Rays();
        List<(double[] Point, double Energy)> lows = Descend(Dips(new double[dimension], rays));
        lows = [.. lows.Concat(Descend(Dips(lows[0].Point, rays))).OrderBy(low => low.Energy)];
        Wells = Distinct(lows);
        Reach = CheckTails(rays);
    }

    /// <summary>The wells that may hold mass, lowest first.</summary>
    public IReadOnlyList<Well> Wells { get; }

    /// <summary>The greatest distance from the lowest well at which mass was seen.</summary>
    public double Reach { get; }

    public static InputException NotNormalisable(string key, string cause) =>
        new(
            $"the {key} density exp(−βU) cannot be normalised: {cause}. Make U grow in every direction, for example by a term in sum(q^2).",
            key + ".potential"
        );

    /// <summary>The energy of each row. Where it is undefined there is no mass, so NaN becomes infinity.</summary>
    public double[] Energies(Tensor points)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        return Array.ConvertAll(energy.Evaluate(input, [points])[0].ToDoubles(), value =>
            double.IsNaN(value) ? double.PositiveInfinity : value
        );
    }

    private double[][] Rays()
    {
        double[] Oblique(int ray) =>
            Unit([.. Enumerable.Range(0, dimension).Select(i => Seeds.Uniform((ulong)ray, i) - 0.5)]);
        double[][] half =
            dimension == 1
                ?
                [
                    [1],
                ]
                :
                [
                    Unit([.. Enumerable.Repeat(1.0, dimension)]),
                    .. Enumerable.Range(0, Math.Min(dimension, 8)).Select(Axis),
                    .. Enumerable.Range(0, 16).Select(Oblique),
                ];
        return [.. half, .. half.Select(Opposite)];
    }

    private double[] Axis(int axis) => [.. Enumerable.Range(0, dimension).Select(i => i == axis ? 1.0 : 0.0)];

    private static double[] Opposite(double[] ray) => Array.ConvertAll(ray, x => -x);

    private static double[] Unit(double[] vector)
    {
        double largest = vector.Max(Math.Abs),
            length = Math.Sqrt(vector.Sum(x => x / largest * (x / largest)));
        return Array.ConvertAll(vector, x => double.IsFinite(length) ? x / largest / length : 0);
    }

    private static double[] Along(double[] origin, double[] ray, double distance) =>
        [.. origin.Select((x, i) => x + (distance * ray[i]))];

    private double[] Profile(double[] origin, double[] ray)
    {
        using var scope = NewDisposeScope();
        return Energies(origin.ToTensor() + (radii.ToTensor(radii.Length, 1) * ray.ToTensor()));
    }

    /// <summary>The lowest of the points on the rays that lie below their neighbours.</summary>
    private List<double[]> Dips(double[] origin, double[][] rays)
    {
        var dips = new List<(double[] Point, double Energy)>();
        foreach (double[] ray in rays)
        {
            // Near the origin, energies differ by rounding alone, which must not count as dips.
            double[] profile = Profile(origin, ray);
            for (int k = 0, peak = 0; k < profile.Length; k++)
            {
                peak = profile[k] > profile[peak] ? k : peak;
                bool below = k == 0 ? ray == rays[0] : profile[k] < profile[peak] - 0.01;
                if (
                    below
                    && profile[k] < double.PositiveInfinity
                    && (k == 0 || k == profile.Length - 1 || profile[k] <= profile[k + 1])
                )
                {
                    dips.Add((Along(origin, ray, radii[k]), profile[k]));
                    peak = k;
                }
            }
        }

        return dips.Count > 0
            ? [.. dips.OrderBy(dip => dip.Energy).Take(MostWells).Select(dip => dip.Point)]
            : throw NotNormalisable(key, "U is not a finite number at any point that was tried");
    }

    private List<(double[] Point, double Energy)> Descend(List<double[]> starts) =>
        [.. starts.Select(Descend).OrderBy(low => low.Energy)];

    /// <summary>Steepest descent. Each line search stops at the first ridge, so that every well keeps its own point.</summary>
    private (double[] Point, double Energy) Descend(double[] point)
    {
        for (int round = 0; ; round++)
        {
            using var scope = NewDisposeScope();
            double[] downhill = Opposite(Unit(gradient.Evaluate(input, [point.ToTensor(1, dimension)])[0].ToDoubles()));
            double[] profile = Profile(point, downhill);
            int best = 0;
            for (
                int k = 1;
                k < profile.Length && profile[k] <= profile[best] + 0.5 + (1e-9 * Math.Abs(profile[best]));
                k++
            )
            {
                best = profile[k] < profile[best] ? k : best;
            }

            point = Along(point, downhill, radii[best]);
            if (profile[best] == double.NegativeInfinity || point.Max(Math.Abs) > Farthest / 100)
            {
                throw NotNormalisable(key, "U keeps falling");
            }

            if (profile[0] - profile[best] < 1e-3 || round == 100)
            {
                return (point, profile[best]);
            }
        }
    }

    private List<Well> Distinct(List<(double[] Point, double Energy)> lows)
    {
        var wells = new List<Well>();
        foreach ((double[] point, double level) in lows.Where(low => low.Energy <= lows[0].Energy + Negligible))
        {
            if (
                !wells.Exists(well =>
                    point.Select((x, i) => Math.Pow((x - well.Point[i]) / well.Widths[i], 2)).Sum() < dimension
                )
            )
            {
                double Width(double[] ray) =>
                    Array.FindIndex(Profile(point, ray), value => value > level + 1) is > 0 and var k ? radii[k]
                    : wells.Count == 0 ? throw NotNormalisable(key, "U stays flat along a whole line")
                    : wells[0].Widths.Max();

                // Beyond a few dimensions, widths serve only as a first guess, so the lowest well's do for all.
                wells.Add(
                    new Well(
                        point,
                        level,
                        wells.Count > 0 && dimension > 8
                            ? wells[0].Widths
                            :
                            [
                                .. Enumerable
                                    .Range(0, dimension)
                                    .Select(axis => (Width(Axis(axis)) + Width(Opposite(Axis(axis)))) / 2),
                            ]
                    )
                );
            }
        }

        return wells;
    }

    private double CheckTails(double[][] rays)
    {
        Well lowest = Wells[0];
        double width = lowest.Widths.Max(),
            reach = width;
        int far = Math.Min(radii.Length - 1, radii.Count(radius => radius < 1e12 * width));
        foreach (double[] profile in rays.Select(ray => Profile(lowest.Point, ray)))
        {
            // The power with which the density falls. The mass is finite above the dimension, and the variance 2 later.
            double power = (profile[far] - lowest.Energy) / Math.Log(radii[far] / width);
            if (power < dimension + 2.2)
            {
                throw power < dimension + 0.1
                    ? NotNormalisable(key, "U levels off, or grows too slowly, far from its minimum")
                    : new InputException(
                        $"the {key} density has tails so heavy that its variance is infinite. Make U grow faster.",
                        key + ".potential"
                    );
            }

            reach = Math.Max(reach, radii[Array.FindLastIndex(profile, value => value < lowest.Energy + 10)]);
        }

        return reach;
    }
}

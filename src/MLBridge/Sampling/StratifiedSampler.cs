using System.Collections.Concurrent;
using System.Globalization;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A one-dimensional Boltzmann end, by the trapezoid rule. Its points are the quantiles of a Student distribution of
/// two degrees of freedom for each well, and of a wide one over all. More are added at walls and poles.
/// </summary>
internal sealed class StratifiedSampler : IEndSampler
{
    /// <summary>The number of points, and the size of the population.</summary>
    private const int Points = 1 << 14;

    /// <summary>
    /// An interval is cut into parts while the energy changes across it by more than this, in kT, and it may hold more
    /// than this share of the mass.
    /// </summary>
    private const double LargestChange = 0.05;
    private const double NegligibleShare = 1e-7;
    private const int Parts = 16;

    /// <summary>These come 1e-240 near a pole, which leaves a negligible share of q^−0.97.</summary>
    private const int MostRefinements = 200;

    /// <summary>An interval that rounding leaves at such a pole holds this many times what its ends show.</summary>
    private const double PoleFactor = 30;

    /// <summary>The points, in rising order.</summary>
    private readonly double[] positions;

    /// <summary>The energy at each, above that of the lowest well.</summary>
    private readonly double[] energies;

    private readonly ConcurrentDictionary<double, double[]> cumulativeByPower = new();

    /// <exception cref="InputException">A pole has no finite mass.</exception>
    public StratifiedSampler(EndMap map, EnergyProbe probe, string key)
    {
        using var scope = NewDisposeScope();
        double lowest = map.Wells[0].Energy;
        double[] Energies(double[] points) =>
            Array.ConvertAll(probe.Energies(points.ToTensor(points.Length, 1)), energy =>
                double.IsFinite(energy) ? energy - lowest : double.PositiveInfinity
            );
        positions = [.. Mixture(map).SelectMany(part => part.Quantiles()).Order()];
        energies = Energies(positions);
        for (int round = 0; FinerPoints() is [var first, ..] added; round++)
        {
            if (round == MostRefinements)
            {
                string place = first.ToString("G3", CultureInfo.InvariantCulture);
                throw Confinement.Improper(key, $"its mass gathers without bound at q = {place}");
            }

            positions = [.. positions, .. added];
            energies = [.. energies, .. Energies(added)];
            Array.Sort(positions, energies);
        }

        // Every other point gives a rougher estimate of its own.
        double total = Cumulative(power: 1)[^1];
        double rough = Enumerable.Range(0, positions.Length / 2).Sum(i => Weight(2 * i, power: 1, stride: 2));
        double unresolved = PoleFactor * CoarseIntervals().Sum(MostMass);
        LogNormaliser = (Math.Log(total) - lowest, (Math.Abs(rough - total) + unresolved) / total);
        Population = Quantiles([.. Midpoints(Points)], power: 1).ToTensor(Points, 1).DetachFromDisposeScope();
    }

    public (double Value, double Error) LogNormaliser { get; }

    public Tensor Population { get; }

    /// <summary>One draw from each of <paramref name="count"/> strata of equal mass.</summary>
    public Tensor Draw(int count, ulong seed, double power)
    {
        long[] order = Seeds.Permutation(Seeds.Derive(seed, "order"), count);
        var shares = new double[count];
        for (int stratum = 0; stratum < count; stratum++)
        {
            shares[stratum] = (stratum + Seeds.Uniform(seed, stratum)) / count;
        }

        double[] quantiles = Quantiles(shares, power);
        return Array.ConvertAll(order, stratum => quantiles[stratum]).ToTensor(count, 1);
    }

    /// <summary>Half of the points cover all wells, and the wells share the rest, in even numbers.</summary>
    private static Student[] Mixture(EndMap modes)
    {
        double left = modes.Wells.Min(well => well.Point[0]);
        double right = modes.Wells.Max(well => well.Point[0]);
        var wide = new Student((left + right) / 2, Math.Max(modes.Reach / 2, right - left), Points / 2);
        int pairsInWell = Points / 4 / modes.Wells.Count;
        return [wide, .. modes.Wells.Select(well => new Student(well.Point[0], well.Widths[0], 2 * pairsInWell))];
    }

    /// <summary>The middles of equal strata of (0, 1).</summary>
    private static IEnumerable<double> Midpoints(int count) =>
        Enumerable.Range(0, count).Select(i => (i + 0.5) / count);

    /// <summary>The intervals that are too coarse, each by its left point.</summary>
    private IEnumerable<int> CoarseIntervals()
    {
        double negligible = NegligibleShare * AddUpWeights(power: 1)[^1];
        return Enumerable
            .Range(0, positions.Length - 1)
            .Where(left =>
                Math.Abs(energies[left] - energies[left + 1]) > LargestChange && MostMass(left) > negligible
            );
    }

    private double MostMass(int left) =>
        (positions[left + 1] - positions[left]) * Math.Exp(-Math.Min(energies[left], energies[left + 1]));

    /// <summary>New points within the coarse intervals, as far as there are numbers between their ends.</summary>
    private double[] FinerPoints()
    {
        IEnumerable<double> Within(int left)
        {
            (double from, double to) = (positions[left], positions[left + 1]);
            IEnumerable<double> cuts = Enumerable.Range(1, Parts - 1).Select(k => from + ((to - from) * k / Parts));
            return cuts.Where(x => x > from && x < to).Distinct();
        }

        return [.. CoarseIntervals().SelectMany(Within)];
    }

    /// <summary>For rising shares, in one pass over the points.</summary>
    private double[] Quantiles(double[] shares, double power)
    {
        double[] cumulative = Cumulative(power);
        var quantiles = new double[shares.Length];
        int point = 0;
        for (int n = 0; n < shares.Length; n++)
        {
            double mass = shares[n] * cumulative[^1];
            while (point < positions.Length - 1 && cumulative[point + 1] < mass)
            {
                point++;
            }

            quantiles[n] = Quantile(cumulative, mass, point);
        }

        return quantiles;
    }

    /// <summary>A point's weight is spread evenly from halfway to its left neighbour to halfway to its right.</summary>
    private double Quantile(double[] cumulative, double mass, int i)
    {
        double left = positions[Math.Max(i - 1, 0)];
        double right = positions[Math.Min(i + 1, positions.Length - 1)];
        double weight = Math.Max(cumulative[i + 1] - cumulative[i], double.Epsilon);
        double advance = (right - left) * (mass - cumulative[i]) / weight;
        return (positions[i] + left + advance) / 2;
    }

    private double Weight(int point, double power, int stride = 1)
    {
        double left = positions[Math.Max(point - stride, 0)];
        double right = positions[Math.Min(point + stride, positions.Length - 1)];
        return Math.Exp(-power * energies[point]) * (right - left) / 2;
    }

    /// <summary>The weight of the points before each, and at last of all.</summary>
    private double[] Cumulative(double power) => cumulativeByPower.GetOrAdd(power, AddUpWeights);

    private double[] AddUpWeights(double power)
    {
        var sums = new double[positions.Length + 1];
        for (int i = 0; i < positions.Length; i++)
        {
            sums[i + 1] = sums[i] + Weight(i, power);
        }

        return sums;
    }

    /// <summary>A Student distribution of two degrees of freedom, with its number of points.</summary>
    private sealed record Student(double Centre, double Width, int Count)
    {
        public IEnumerable<double> Quantiles() =>
            Midpoints(Count).Select(u => Centre + (Width * ((2 * u) - 1) / Math.Sqrt(2 * u * (1 - u))));
    }
}

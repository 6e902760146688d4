using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A one-dimensional Boltzmann end, by importance sampling. The proposal mixes a Student distribution of two degrees of
/// freedom for each well with a wide one over all, and each is sampled at its quantiles, which leaves almost no noise.
/// </summary>
internal sealed class StratifiedSampler : IEndSampler
{
    private const int Points = 1 << 14;

    private readonly double[] positions;
    private readonly double[] energies;
    private readonly double[] proposal;
    private readonly System.Collections.Concurrent.ConcurrentDictionary<double, double[]> cumulatives = new();

    public StratifiedSampler(Landscape landscape)
    {
        Well lowest = landscape.Wells[0];
        double left = landscape.Wells.Min(well => well.Point[0]),
            right = landscape.Wells.Max(well => well.Point[0]);
        (double Centre, double Width, int Count)[] parts =
        [
            ((left + right) / 2, Math.Max(landscape.Reach / 2, right - left), Points / 2),
            .. landscape.Wells.Select(well => (well.Point[0], well.Widths[0], Points / 4 / landscape.Wells.Count * 2)),
        ];
        positions = new double[parts.Sum(part => part.Count)];
        proposal = new double[positions.Length];
        int filled = 0;
        foreach ((double centre, double width, int count) in parts)
        {
            for (int i = 0; i < count; i++)
            {
                double u = (i + 0.5) / count;
                positions[filled++] = centre + (width * ((2 * u) - 1) / Math.Sqrt(2 * u * (1 - u)));
            }
        }

        int[] strata = [.. Enumerable.Range(0, positions.Length)];
        Array.Sort(positions, strata);
        foreach ((double centre, double width, int count) in parts)
        {
            for (int i = 0; i < positions.Length; i++)
            {
                double z = (positions[i] - centre) / width,
                    spread = 2 + (z * z);
                proposal[i] += count / (width * spread * Math.Sqrt(spread));
            }
        }

        using var scope = NewDisposeScope();
        energies = Array.ConvertAll(landscape.Energies(positions.ToTensor(positions.Length, 1)), energy =>
            energy - lowest.Energy
        );

        // The odd and the even strata each give an estimate of their own.
        double total = Cumulative(1)[^1],
            even = Enumerable
                .Range(0, strata.Length)
                .Where(i => strata[i] % 2 == 0)
                .Sum(i => Math.Exp(-energies[i]) / proposal[i]);
        LogNormaliser = (Math.Log(total) - lowest.Energy, Math.Abs((2 * even / total) - 1));
        Population = Quantiles([.. Enumerable.Range(0, Points).Select(i => (i + 0.5) / Points)], 1)
            .DetachFromDisposeScope();
    }

    public (double Value, double Error) LogNormaliser { get; }

    public Tensor Population { get; }

    /// <summary>One draw from each of <paramref name="count"/> strata of equal mass.</summary>
    public Tensor Draw(int count, ulong seed, double power)
    {
        long[] order = Seeds.Permutation(Seeds.Derive(seed, "order"), count);
        return Quantiles(Array.ConvertAll(order, stratum => (stratum + Seeds.Uniform(seed, stratum)) / count), power);
    }

    private Tensor Quantiles(double[] shares, double power)
    {
        double[] cumulative = Cumulative(power);
        return Array
            .ConvertAll(shares, share =>
            {
                // A point's weight is spread evenly from halfway to its left neighbour to halfway to its right one.
                double mass = share * cumulative[^1];
                int found = Array.BinarySearch(cumulative, mass),
                    i = Math.Clamp((found < 0 ? ~found : found) - 1, 0, positions.Length - 1);
                double from = positions[Math.Max(i - 1, 0)],
                    to = positions[Math.Min(i + 1, positions.Length - 1)];
                return (
                        positions[i]
                        + from
                        + (
                            (to - from)
                            * (mass - cumulative[i])
                            / Math.Max(cumulative[i + 1] - cumulative[i], double.Epsilon)
                        )
                    ) / 2;
            })
            .ToTensor(shares.Length, 1);
    }

    private double[] Cumulative(double power) => cumulatives.GetOrAdd(power, _ =>
        {
            var sums = new double[positions.Length + 1];
            for (int i = 0; i < positions.Length; i++)
            {
                sums[i + 1] = sums[i] + (Math.Exp(-power * energies[i]) / proposal[i]);
            }

            return sums;
        });
}

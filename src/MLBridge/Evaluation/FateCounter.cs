using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Follows paths to the final end, and gives each the label of the nearest final sample. Where groups overlap, that
/// label falls to each in proportion to its density, so the shares of the groups are kept; a vote among neighbours
/// would favour the larger.
/// </summary>
internal sealed class FateCounter
{
    /// <summary>With weights, one of this many nearest samples is drawn by weight: few enough to stay local.</summary>
    private const int WeighedNeighbours = 10;

    /// <summary>The numbers held at once, of states or of distances: 32 MB.</summary>
    private const int NumbersAtOnce = 1 << 22;

    private readonly Timeline timeline;
    private readonly Labels labels;

    /// <summary>The final samples that have any weight.</summary>
    private readonly int[] candidates;

    public FateCounter(Timeline timeline, Labels labels)
    {
        this.timeline = timeline;
        this.labels = labels;
        candidates = [.. Enumerable.Range(0, labels.Codes.Length).Where(row => Final.ShareOf(row) > 0)];
    }

    private BridgeProblem Problem => timeline.Problem;

    private End Final => Problem.Final;

    /// <param name="times">The time of each start.</param>
    /// <param name="starts">One a row.</param>
    /// <param name="paths">The paths from each.</param>
    /// <param name="seed">Keys them.</param>
    public FateProbabilities Count(double[] times, double[,] starts, int paths, ulong seed)
    {
        using var status = WorkStatus.During($"following paths to the final end");
        var legWalk = new LegWalk(timeline, backward: false);
        var arrivals = new double[times.Length, labels.Groups.Length];
        IEnumerable<int[]> batches = Enumerable
            .Range(0, times.Length)
            .GroupBy(row => times[row])
            .SelectMany(rows =>
                rows.SelectMany(row => Enumerable.Repeat(row, paths)).Chunk(NumbersAtOnce / starts.GetLength(1))
            );
        foreach ((int batch, int[] rows) in batches.Index())
        {
            ulong own = Seeds.Derive(seed, batch);
            double[,] ends = legWalk.From(Matrices.Rows(starts, rows), times[rows[0]], [Problem.Finish], own)[0];
            RequireFinite(ends, rows);
            foreach ((int row, int sample) in rows.Zip(Nearest(ends, Seeds.Derive(own, "neighbours"))))
            {
                arrivals[row, labels.Codes[sample]]++;
            }
        }

        return new FateProbabilities(labels.Groups, arrivals, paths);
    }

    private static void RequireFinite(double[,] ends, int[] rows)
    {
        int lost = Array.FindIndex(ends.Flat().ToArray(), value => !double.IsFinite(value));
        if (lost >= 0)
        {
            throw new InputException(
                $"a path from start {rows[lost / ends.GetLength(1)] + 1} runs away to infinity. "
                    + "Give starts nearer to where the bridge's paths go."
            );
        }
    }

    /// <summary>For each end, the final sample whose label it takes.</summary>
    private List<int> Nearest(double[,] ends, ulong seed)
    {
        using var scope = NewDisposeScope();
        Tensor samples = Problem.ForDistances(
            Matrices.Rows(Problem.Centre?.Removed(Final.Points!) ?? Final.Points!, candidates)
        );

        // About their mean, the squares in |x − y|² = |x|² − 2x·y + |y|² lose nothing to rounding.
        Tensor mean = samples.mean([0]);
        samples -= mean;
        Tensor squares = samples.square().sum(dim: 1);
        Tensor positions = Problem.ForDistances(ends) - mean;
        int neighbours = Final.Weights is null ? 1 : WeighedNeighbours;
        var chosen = new List<int>();
        foreach (Tensor part in positions.split(Math.Max(1, NumbersAtOnce / candidates.Length)))
        {
            using var partScope = NewDisposeScope();
            Tensor distances = squares.addmm(part, samples.t(), beta: 1, alpha: -2);
            foreach (
                double[] near in distances
                    .topk(neighbours, dim: 1, largest: false)
                    .indexes.ToDoubles()
                    .Chunk(neighbours)
            )
            {
                chosen.Add(
                    DrawByWeight(
                        Array.ConvertAll(near, place => candidates[(int)place]),
                        Seeds.Uniform(seed, chosen.Count)
                    )
                );
            }
        }

        return chosen;
    }

    private int DrawByWeight(int[] samples, double uniform)
    {
        double left = uniform * samples.Sum(Final.ShareOf);
        foreach (int sample in samples)
        {
            left -= Final.ShareOf(sample);
            if (left <= 0)
            {
                return sample;
            }
        }

        return samples[^1];
    }
}

using MLBridge.Platform;
using MLBridge.References;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>The numbers behind the pictures of a bridge, in the user's units.</summary>
internal sealed class Portrait
{
    private const int Bins = 72;

    /// <summary>Fewer paths give no recognisable histogram.</summary>
    private const int FewestPaths = 256;

    /// <summary>Images are looked at one by one, and these fill a grid.</summary>
    private const int FewestImages = 64;

    /// <summary>The states take 64 MB at most.</summary>
    private const int MostNumbers = 8_000_000;

    /// <summary>This many paths at each time show their range well enough.</summary>
    private const int RangePaths = 2000;

    /// <summary>A bin counts as visited from this share of the fullest, so that a stray path does not count.</summary>
    private const double VisitedShare = 0.004;

    /// <param name="candidate">The bridge.</param>
    /// <param name="work">The multiplications by weights to spend on paths.</param>
    /// <param name="mostPaths">The paths to walk if they cost little.</param>
    /// <param name="moments">The number of times to look.</param>
    public Portrait(Candidate candidate, double work, int mostPaths, int moments)
    {
        using var scope = NewDisposeScope();
        ulong seed = candidate.Backend.Seed("portrait");
        Dimension = candidate.Units.Dimension;
        Image = candidate.Problem.Image;
        Times = new UniformGrid(0, candidate.Problem.Horizon, moments).Positions();
        int room = MostNumbers / (Times.Length * candidate.Units.StateWidth);
        int paths = candidate.PathsFor(
            work,
            2 * candidate.Steps,
            Image is null ? FewestPaths : FewestImages,
            Math.Min(mostPaths, room)
        );
        States = candidate.Snapshots(Times, paths, seed);
        Wanted = candidate.Units.ToUserWrapped(
            (candidate.Final.Samples()?.HeldOut ?? candidate.Final.Draw(paths, seed)).ToRows()
        );
        Axis = Histogram.Bins(States.Append(Wanted).SelectMany(rows => rows.Column(0).Take(RangePaths)), Bins);
        Densities = Array.ConvertAll(States, rows => Histogram.Density(rows.Column(0), Axis));

        double[][] through = Array.ConvertAll(States, rows =>
            Enumerable.Range(0, Dimension).Select(i => rows.Column(i).Average()).ToArray()
        );
        Gradient = candidate.GradientOnGrid(Times, Axis.Positions(), through);
    }

    public int Dimension { get; }

    /// <inheritdoc cref="BridgeProblem.Image"/>
    public int[]? Image { get; }

    /// <summary>Equally spaced, from 0 to the horizon.</summary>
    public double[] Times { get; }

    /// <summary>The states of the paths at each time, one a row.</summary>
    public double[][,] States { get; }

    /// <summary>Positions from the final end: the held-out ones, if it is known by samples.</summary>
    public double[,] Wanted { get; }

    /// <summary>The values of the first coordinate that the paths visit.</summary>
    public UniformGrid Axis { get; }

    /// <summary>The density of the first coordinate at each time, on <see cref="Axis"/>.</summary>
    public double[][] Densities { get; }

    /// <summary>∇U's first component as [time, place on the axis], with the others at their means.</summary>
    public double[,] Gradient { get; }

    /// <summary>The places on the axis that the paths span at a time. Beyond them the drift is untrained.</summary>
    public Range Visited(int time)
    {
        double least = VisitedShare * Densities[time].Max();
        int first = Array.FindIndex(Densities[time], density => density >= least);
        int last = Array.FindLastIndex(Densities[time], density => density >= least);
        return first..(last + 1);
    }

    /// <summary>A map from states to their coordinates on the two main axes of both ends together.</summary>
    public Func<double[,], double[,]> MainPlane()
    {
        using var scope = NewDisposeScope();
        Tensor ends = cat([States[0].ToTensor().narrow(1, 0, Dimension), Wanted.ToTensor()]);
        ends -= ends.mean([0]);
        (_, Tensor risingDirections) = linalg.eigh(ends.t().matmul(ends), 'L');
        double[] axes = risingDirections.flip(1).narrow(1, 0, 2).ToDoubles();
        return rows =>
        {
            using var projection = NewDisposeScope();
            return rows.ToTensor().narrow(1, 0, Dimension).matmul(axes.ToTensor(Dimension, 2)).ToRows();
        };
    }
}

using MLBridge.Platform;
using MLBridge.References;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>The numbers behind the pictures of a bridge, in the user's units. It holds no tensors, so any thread can draw it.</summary>
internal sealed class Portrait
{
    private const int Bins = 72,
        MostNumbers = 8_000_000;

    /// <param name="subject">The bridge.</param>
    /// <param name="work">The multiplications by weights to spend on paths.</param>
    /// <param name="mostPaths">The paths to walk if they cost little.</param>
    /// <param name="moments">The number of times to look.</param>
    public Portrait(Subject subject, double work, int mostPaths, int moments)
    {
        using var scope = NewDisposeScope();
        ulong seed = subject.Backend.Seed("portrait");
        Dimension = subject.Units.Dimension;
        Times = new UniformGrid(0, subject.Problem.Horizon, moments).Positions();
        int paths = subject.PathsFor(
            work,
            2 * subject.Steps,
            256,
            Math.Min(mostPaths, MostNumbers / (Times.Length * subject.Units.StateWidth))
        );
        States = subject.Snapshots(Times, paths, seed);
        Wanted = subject.Units.ToUser((subject.Final.Samples()?.HeldOut ?? subject.Final.Draw(paths, seed)).ToRows());
        Axis = Histogram.Bins(States.Append(Wanted).SelectMany(rows => rows.Column(0).Take(2000)), Bins);
        Densities = Array.ConvertAll(States, rows => Histogram.Density(rows.Column(0), Axis));

        double[][] through = Array.ConvertAll(States, rows =>
            Enumerable.Range(0, Dimension).Select(i => rows.Column(i).Average()).ToArray()
        );
        Gradient = subject.GradientOnGrid(Times, Axis.Positions(), through);
    }

    public int Dimension { get; }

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

    /// <summary>The first component of ∇U as [time, place on the axis], with the other coordinates at their means.</summary>
    public double[,] Gradient { get; }

    /// <summary>The places on the axis from the first to the last that the paths visit at a time. Beyond them the drift is untrained.</summary>
    public Range Visited(int time)
    {
        double least = 0.004 * Densities[time].Max();
        return Array.FindIndex(Densities[time], density => density >= least)..(
            Array.FindLastIndex(Densities[time], density => density >= least) + 1
        );
    }

    /// <summary>Two directions, as a map from states to a pair of coordinates: the main axes of both ends together.</summary>
    public Func<double[,], double[,]> MainPlane()
    {
        using var scope = NewDisposeScope();
        Tensor ends = cat([States[0].ToTensor().narrow(1, 0, Dimension), Wanted.ToTensor()]);
        ends -= ends.mean([0]);
        double[] axes = linalg.eigh(ends.t().matmul(ends), 'L').Item2.flip(1).narrow(1, 0, 2).ToDoubles();
        return rows =>
        {
            using var projection = NewDisposeScope();
            return rows.ToTensor().narrow(1, 0, Dimension).matmul(axes.ToTensor(Dimension, 2)).ToRows();
        };
    }
}

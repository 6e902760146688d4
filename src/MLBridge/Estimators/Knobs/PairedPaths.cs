using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The means of one quantity over independent groups of paths.</summary>
internal sealed record GroupMeans(double[] Values)
{
    public double Mean => Values.Average();

    /// <summary>The standard error of <see cref="Mean"/>.</summary>
    public double Error => Values.StandardDeviation() / Math.Sqrt(Values.Length);

    /// <summary>The difference from another quantity on the same paths, in which their common noise cancels.</summary>
    public GroupMeans Minus(GroupMeans other) => new([.. Values.Zip(other.Values, (own, theirs) => own - theirs)]);
}

/// <summary>
/// The starts and the noise of some paths, which can be walked under any protocol. Two paths with opposite noise leave
/// each start. They are walked in groups, which fit in the cache and are shared out among threads and ranks.
/// </summary>
internal sealed class PairedPaths
{
    public const int GroupSize = 512;

    /// <summary>Fewer groups would give no usable standard error.</summary>
    private const int FewestGroups = 8;
    private const int StartsInGroup = GroupSize / 2;

    private readonly Backend backend;
    private readonly Tensor starts;
    private readonly Walker starter;
    private readonly ulong noiseSeed;

    /// <summary>Draws at least a number of paths from an end, whose positions a program makes whole states.</summary>
    public PairedPaths(Backend backend, Marginal initial, Walker starter, int paths, ulong seed)
    {
        (this.backend, this.starter) = (backend, starter);
        Groups = GroupsFor(paths);
        starts = initial.Draw(Groups * StartsInGroup, Seeds.Derive(seed, "starts"));
        noiseSeed = Seeds.Derive(seed, "noise");
    }

    public int Groups { get; }

    public int Count => Groups * GroupSize;

    public static int GroupsFor(int paths) => Math.Max(FewestGroups, (paths + GroupSize - 1) / GroupSize);

    /// <summary>The first states of one group.</summary>
    public Tensor Start(int group)
    {
        Tensor own = starts.narrow(0, group * StartsInGroup, StartsInGroup);
        return starter.RunAlone([own], noiseSeed, repeats: 2, firstPath: (long)group * GroupSize)[0];
    }

    /// <summary>Walks one group by an antithetic program. Each stretch of time has noise of its own.</summary>
    public Tensor[] Walk(Walker walker, int group, int stretch, params Tensor[] arguments) =>
        walker.RunAlone(arguments, Seeds.Derive(noiseSeed, stretch), firstPath: (long)group * GroupSize);

    /// <summary>A row of numbers of a given width for each group. Every rank gets all rows.</summary>
    public double[][] Summarise(int width, Func<int, double[]> summary)
    {
        var slots = new double[Groups * width];
        void Fill(int group)
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            summary(group).CopyTo(slots, group * width);
        }

        backend.Share(Groups, Fill);
        backend.Ranks.Sum(slots);
        return [.. slots.Chunk(width)];
    }
}

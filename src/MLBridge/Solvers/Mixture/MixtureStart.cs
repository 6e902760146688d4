using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Places the components of a mixture multiplier. A mixture of Gaussians is fitted to the final end, and the bridge
/// between single Gaussians says which starts go to each of its components. Each round then bridges every component
/// with its starts, weighs the components by Sinkhorn iteration, and sees which starts they now take.
/// </summary>
/// <param name="variance">σ².</param>
/// <param name="rounds">The most rounds. They end sooner if the dual value stops rising.</param>
/// <param name="areDraws">Whether the final rows are draws from a potential.</param>
internal sealed class MixtureStart(double variance, int rounds, bool areDraws)
{
    /// <summary>
    /// The starts of a component move by this share of the way, as its weight answers sharply to them.
    /// </summary>
    private const double Damping = 0.7;

    /// <summary>A round that raises a block's dual value by less is not worth another.</summary>
    private const double LeastGain = 1e-4;

    /// <summary>Sinkhorn iteration ends when no share is off by more than this factor, as a logarithm.</summary>
    private const double LargestImbalance = 0.02;

    /// <summary>The kernel is worked out anew after so many iterations, before the scalings can overflow.</summary>
    private const int IterationsPerKernel = 20;
    private const int MostKernels = 10;

    /// <summary>Stands for a component that no start takes, whose weight then rises by 28 in one iteration.</summary>
    private const double LeastShare = 1e-12;

    /// <summary>The log weight of a component that is not used.</summary>
    private const double NoWeight = -1e20;

    /// <param name="separation">The blocks.</param>
    /// <param name="layout">Their layout.</param>
    /// <param name="starts">Rows of the initial end.</param>
    /// <param name="ends">Rows of the final end, in a random order.</param>
    /// <param name="seed">Keys the fit.</param>
    public MixtureAnchors Find(Separation separation, MixtureLayout layout, Tensor starts, Tensor ends, ulong seed)
    {
        (Tensor startMean, Tensor[] startParts) = CentreAndSplit(starts, separation);
        (Tensor endMean, Tensor[] endParts) = CentreAndSplit(ends, separation);
        Tensor origins = stack([startMean, endMean]);

        var blocks = new Block[layout.Blocks];
        for (int block = 0; block < blocks.Length; block++)
        {
            using var scope = NewDisposeScope();
            QuadraticRows startRows = separation.Prepare(startParts[block], isUsedOnce: layout.Components == 1);
            QuadraticRows endRows = separation.Prepare(endParts[block], isUsedOnce: layout.Components == 1);
            bool needsOne =
                endRows.Width == 1 && LineShape.IsGaussian(startRows.Rows) && LineShape.IsGaussian(endRows.Rows);
            var fitted = GaussianMixture.Fit(
                endRows,
                needsOne ? 1 : layout.Components,
                Seeds.Derive(seed, block),
                areDraws
            );
            blocks[block] = Describe(Improve(startRows, endRows, fitted), layout.Components);
            scope.MoveToOuter([.. blocks[block].All().OfType<Tensor>()]);
        }

        Tensor All(Func<Block, Tensor> part) => MixtureLayout.Interleave(blocks.Select(part));
        return new MixtureAnchors(
            origins,
            layout.Axes(separation, blocks.Select(block => block.Axes)),
            All(block => block.Starts),
            All(block => block.Ends),
            All(block => block.Gains),
            All(block => block.Spreads),
            All(block => block.LogWeights)
        );
    }

    private static (Tensor Mean, Tensor[] Parts) CentreAndSplit(Tensor rows, Separation separation)
    {
        using var scope = NewDisposeScope();
        Tensor copy = rows.to(float64, CPU, copy: true);
        Tensor mean = copy.mean([0]);
        Tensor[] parts = separation.Split(copy.sub_(mean));
        scope.MoveToOuter([mean, .. parts]);
        return (mean, parts);
    }

    /// <summary>A block of one Gaussian fills up the layout with copies of it that have no weight.</summary>
    private static Block Describe(ComponentBridges bridges, int components)
    {
        Tensor Filled(Tensor values) => values.expand(components, -1);
        Tensor unused = NoWeight * arange(components, float64).ge(bridges.To.Count);
        return new Block(
            bridges.Axes?.expand(components, -1, -1),
            Filled(Symmetric.Along(bridges.Axes, bridges.From.Means)),
            Filled(Symmetric.Along(bridges.Axes, bridges.To.Means)),
            Filled(bridges.Gains),
            Filled(Symmetric.DiagonalAlong(bridges.Axes, bridges.To.Covariances).sqrt()),
            (bridges.LogWeights + unused).unsqueeze(1)
        );
    }

    /// <summary>The same bridges, with weights under which each takes its share of the starts.</summary>
    private static ComponentBridges Balance(ComponentBridges bridges, QuadraticRows starts)
    {
        using var scope = NewDisposeScope();
        Tensor logits = starts.Evaluate(bridges.AtStart);
        Tensor change = zeros_like(bridges.LogWeights);
        Tensor wanted = bridges.To.Shares * starts.Count;
        for (int kernels = 0; kernels < MostKernels; kernels++)
        {
            Cancellation.Check();
            using var kernelScope = NewDisposeScope();
            Tensor kernel = (logits + change.unsqueeze(1)).softmax(0);
            if ((kernel.sum(dim: 1) / wanted).log().abs().max().ToNumber() < LargestImbalance)
            {
                break;
            }

            Tensor scalings = ones_like(change);
            for (int iteration = 0; iteration < IterationsPerKernel; iteration++)
            {
                scalings = wanted / kernel.mv(scalings.matmul(kernel).reciprocal_()).add_(LeastShare);
            }

            change.add_(scalings.log());
        }

        return bridges with
        {
            LogWeights = (bridges.LogWeights + change).MoveToOuterDisposeScope(),
        };
    }

    private static GaussianMixture Toward(GaussianMixture old, GaussianMixture next) =>
        new(
            next.Shares,
            old.Means + (Damping * (next.Means - old.Means)),
            old.Covariances + (Damping * (next.Covariances - old.Covariances))
        );

    private ComponentBridges Improve(QuadraticRows starts, QuadraticRows ends, GaussianMixture to)
    {
        GaussianMixture allStarts = GaussianMixture.Fit(starts, components: 1, seed: 0);
        GaussianMixture allEnds = to.Count == 1 ? to : GaussianMixture.Fit(ends, components: 1, seed: 0);
        var present = ComponentBridges.Between(allStarts, allEnds, zeros(1, float64), variance);
        if (to.Count == 1)
        {
            return present;
        }

        // Under the single bridge, a start has the mean Ay and the covariance σ²A, given the end y.
        var reversed = ComponentBridges.Between(allEnds, allStarts, zeros(1, float64), variance);
        Tensor back = reversed.Matrices(reversed.Gains);
        Tensor covariances = Symmetric.Sandwich(back, to.Covariances) + (variance * back);
        var from = new GaussianMixture(to.Shares, Symmetric.Apply(back, to.Means), covariances);

        double bestValue = double.NegativeInfinity;
        for (int round = 0; round < rounds; round++)
        {
            var centres = new QuadraticRows(from.Means, starts.IsDiagonal);
            Tensor logWeights = centres.Evaluate(present.AtStart).logsumexp(0) + to.Shares.log();
            ComponentBridges next = Balance(ComponentBridges.Between(from, to, logWeights, variance), starts);
            double value = next.DualValue(starts, ends);
            if (round > 0 && !(value > bestValue + LeastGain))
            {
                break;
            }

            (present, bestValue) = (next, value);
            using var scope = NewDisposeScope();
            Tensor memberships = starts.Evaluate(present.AtStart).softmax(0);
            from = Toward(from, starts.Moments(memberships, from, priorRows: starts.IsDiagonal ? 1 : starts.Width))
                .Outliving(scope);
        }

        return present;
    }

    /// <summary>One block's part of the <see cref="MixtureAnchors"/>, with a row for each component.</summary>
    private sealed record Block(
        Tensor? Axes,
        Tensor Starts,
        Tensor Ends,
        Tensor Gains,
        Tensor Spreads,
        Tensor LogWeights
    )
    {
        public Tensor?[] All() => [Axes, Starts, Ends, Gains, Spreads, LogWeights];
    }
}

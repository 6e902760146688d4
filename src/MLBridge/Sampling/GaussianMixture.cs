using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>A mixture of Gaussians, in float64 on the processor.</summary>
/// <param name="Shares">[components], adding up to 1.</param>
/// <param name="Means">[components, width].</param>
/// <param name="Covariances">As <see cref="Symmetric"/> has them.</param>
internal sealed record GaussianMixture(Tensor Shares, Tensor Means, Tensor Covariances)
{
    /// <summary>The fit is only ever a start, and gains little from further rounds.</summary>
    private const int Rounds = 20;

    /// <summary>It ends sooner once a round moves less than this share of the rows between components.</summary>
    private const double SettledShares = 1e-3;

    /// <summary>Keeps a component from collapsing onto a few rows, or onto copies of one.</summary>
    private const double PriorRows = 1;

    /// <summary>No variance falls below this share of its column's, which is about the rounding of its sums.</summary>
    private const double LeastVarianceShare = 1e-11;
    private const double LeastVariance = 1e-30;

    /// <summary>Seeds are picked among so many rows, of which a well with 0.2% of the mass still has several.</summary>
    private const int SeedCandidates = 2048;

    /// <summary>This quantile of the distance from the median is a column's spread: 1.3 standard deviations.</summary>
    private const double SpreadQuantile = 0.8;

    public int Count => (int)Shares.shape[0];

    /// <summary>The logarithm of each component's share times its density.</summary>
    public Quadratics LogDensities
    {
        get
        {
            (Tensor variances, Tensor? axes) = Symmetric.Eigen(Covariances);
            Tensor logPeaks = Shares.log() - ((2 * Math.PI * variances).log().sum(dim: 1) / 2);
            return Quadratics.About(Means, logPeaks, zeros_like(Means), Symmetric.Compose(1 / variances, axes));
        }
    }

    /// <summary>Fits rows, which are in a random order, by expectation–maximisation.</summary>
    /// <param name="rows">The rows.</param>
    /// <param name="components">The number of components.</param>
    /// <param name="seed">Keys the first guess.</param>
    /// <param name="areDraws">
    /// Whether they come from a density. A thin cluster is then real, as in a neck, and is no accident of rounding.
    /// </param>
    public static GaussianMixture Fit(QuadraticRows rows, int components, ulong seed, bool areDraws = false)
    {
        using var scope = NewDisposeScope();
        Tensor floor = rows.Matrix((LeastVarianceShare * rows.MeanSquares) + LeastVariance);
        GaussianMixture Floored(GaussianMixture next) => next with { Covariances = next.Covariances + floor };

        GaussianMixture mixture = Floored(components == 1 ? Single(rows) : Clusters(rows, components, seed));
        if (components > 1 && rows.Width == 1 && rows.Count >= LineMixture.FewestRows)
        {
            return OnLine(new LineMixture(mixture, rows.Rows.ToDoubles(), PriorRows, floor.ToNumber()))
                .Outliving(scope);
        }

        Tensor firstCovariances = mixture.Covariances;
        for (int round = 0; components > 1 && round < Rounds; round++)
        {
            Cancellation.Check();
            using var roundScope = NewDisposeScope();
            Tensor memberships = rows.Evaluate(mixture.LogDensities).softmax(0);
            Tensor oldShares = mixture.Shares;
            GaussianMixture prior = mixture with
            {
                Covariances = areDraws ? mixture.OwnOr(firstCovariances, rows) : firstCovariances,
            };
            mixture = Floored(rows.Moments(memberships, prior, PriorRows)).Outliving(roundScope);
            if (round > 0 && (mixture.Shares - oldShares).abs().sum().ToNumber() < SettledShares)
            {
                break;
            }
        }

        return mixture.Outliving(scope);
    }

    /// <summary>The logarithm of the density at each row.</summary>
    public Tensor LogDensity(QuadraticRows rows) => rows.Evaluate(LogDensities).logsumexp(0);

    /// <summary>The same mixture, moved out of a scope that is about to end.</summary>
    public GaussianMixture Outliving(TorchSharp.DisposeScope scope)
    {
        scope.MoveToOuter(Shares, Means, Covariances);
        return this;
    }

    /// <summary>The covariances of the components that have rows enough to fix them, and others for the rest.</summary>
    private Tensor OwnOr(Tensor others, QuadraticRows rows)
    {
        const int RowsPerColumn = 8;
        Tensor hasEnough = (Shares * rows.Count).gt(RowsPerColumn * rows.Width);
        return where(rows.IsDiagonal ? hasEnough.view(-1, 1) : hasEnough.view(-1, 1, 1), Covariances, others);
    }

    private static GaussianMixture OnLine(LineMixture line)
    {
        for (int round = 0; round < Rounds; round++)
        {
            Cancellation.Check();
            double moved = line.Improve();
            if (round > 0 && moved < SettledShares)
            {
                break;
            }
        }

        return line.Mixture;
    }

    /// <summary>The rows' own moments. The prior keeps the matrix regular where columns outnumber rows.</summary>
    private static GaussianMixture Single(QuadraticRows rows)
    {
        Tensor mean = rows.Rows.mean([0], keepdim: true);
        Tensor variances = (rows.MeanSquares - mean.view(-1).square()).clamp_min(0);
        var prior = new GaussianMixture(ones(1), mean, rows.Matrix(variances));
        return rows.Moments(ones([1, rows.Count], float64), prior, PriorRows);
    }

    /// <summary>
    /// Gives each row to the nearest seed, with each column on its own scale. A cluster of few rows gets about the
    /// spread that rows usually have around their seeds.
    /// </summary>
    private static GaussianMixture Clusters(QuadraticRows rows, int components, ulong seed)
    {
        // Unlike the standard deviation, this spread is not set by one wild row.
        Tensor candidates = rows.Rows.narrow(0, 0, Math.Min(rows.Count, SeedCandidates));
        Tensor distances = (candidates - candidates.quantile(tensor(0.5, float64), 0)).abs();
        Tensor spreads = distances.quantile(tensor(SpreadQuantile, float64), 0) + LeastVariance;
        Tensor seeds = PickSeeds(candidates / spreads, components, seed) * spreads;
        Tensor nearest = cdist(rows.Rows / spreads, seeds / spreads).argmin(1);

        Tensor squares = (rows.Rows - seeds.index_select(0, nearest)).square();
        Tensor usual = rows.Matrix(squares.mean([0]));
        Tensor memberships = nn.functional.one_hot(nearest, components).t().to(float64);
        return rows.Moments(memberships, new GaussianMixture(ones(components), seeds, usual), PriorRows);
    }

    /// <summary>
    /// Half of the seeds are any rows, and so follow the mass. The others are picked as in k-means++, by their squared
    /// distance from the seeds so far, and so find small wells.
    /// </summary>
    private static Tensor PickSeeds(Tensor candidates, int count, ulong seed)
    {
        long total = candidates.shape[0];
        var picks = new long[count];
        Tensor squares = full(total, double.MaxValue / total, float64);
        for (int i = 0; i < count; i++)
        {
            using var scope = NewDisposeScope();
            Tensor cumulative = squares.cumsum(0);
            long byDistance = cumulative.lt(cumulative[total - 1] * Seeds.Uniform(seed, i)).sum().item<long>();
            picks[i] = i < count / 2 ? i % total : byDistance;
            squares.copy_(minimum(squares, (candidates - candidates[picks[i]]).square().sum(dim: 1)));
        }

        return candidates.index_select(0, tensor(picks));
    }
}

using MathNet.Numerics;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The entropy −E[log p] of the density that some independent rows are drawn from.</summary>
/// <param name="Terms">
/// An estimate of −log p for each of the first rows. Their mean is the entropy, and their scatter gives its noise.
/// </param>
/// <param name="Error">The further error which that scatter does not show, bias included.</param>
internal sealed record RowEntropy(double[] Terms, double Error)
{
    /// <summary>With fewer rows for each column, a covariance is too rough for an error of first order.</summary>
    private const int RowsPerColumn = 16;

    /// <summary>Above this, neighbours are too far apart for their bias to be taken off.</summary>
    private const int MostColumns = 4;

    /// <summary>The bias of fewer rows does not yet follow its law. The most are searched in under a second.</summary>
    private const int FewestRows = 2000;
    private const int MostNumbers = 1 << 17;

    /// <summary>The ranks of the two neighbours whose estimates are compared.</summary>
    private const int Near = 4;
    private const int Far = 16;

    /// <summary>If those differ by more, the rows do not resolve the density.</summary>
    private const double LargestGap = 0.1;

    /// <summary>The least share of that gap which counts as error, since the bias falls slowly beside a wall.</summary>
    private const double LeastErrorPerGap = 0.5;

    /// <summary>
    /// Sparse tails add a bias that is much the same for both ranks. For Gaussians, their mixtures and exponential
    /// tails it is up to about this times √(k/rows), for each column after the first.
    /// </summary>
    private const double BiasOfTails = 0.6;

    /// <summary>For rows that are known to be Gaussian. It has no bias. Null if they are too few.</summary>
    public static RowEntropy? OfGaussian(double[,] rows)
    {
        using var scope = NewDisposeScope();
        (int count, int width) = (rows.GetLength(0), rows.GetLength(1));
        if (count < RowsPerColumn * width || Whitened(rows.ToTensor()) is not var (scores, logVolume))
        {
            return null;
        }

        // The mean excess of a sample covariance's log determinant, by Wishart's distribution.
        double excess = Enumerable.Range(1, width).Sum(i => SpecialFunctions.DiGamma((count - i) / 2.0));
        excess += width * Math.Log(2.0 / count);
        double constant = logVolume + (((width * Math.Log(Math.Tau)) - excess) / 2);
        return new RowEntropy(((scores.square().sum(1) / 2) + constant).ToDoubles(), Error: 0);
    }

    /// <summary>
    /// For any density, from the distance to each row's k-th neighbour (Kozachenko and Leonenko). In d columns the bias
    /// grows as k^(2/d), so two values of k show it. It is taken off, and counts as error too. Null if the rows are too
    /// few for their columns or for the density's detail.
    /// </summary>
    /// <param name="backend">Gives the threads.</param>
    /// <param name="rows">The rows, of which the first are used.</param>
    /// <param name="torus">The periods of any periodic columns.</param>
    public static RowEntropy? ByNeighbours(Backend backend, double[,] rows, Torus? torus)
    {
        using var scope = NewDisposeScope();
        int width = rows.GetLength(1);
        int count = Math.Min(rows.GetLength(0), MostNumbers / Math.Max(2, width));
        if (width > MostColumns || count < FewestRows)
        {
            return null;
        }

        Tensor used = rows.ToTensor().narrow(0, 0, count);
        if ((torus is null ? Whitened(used) : OnCircles(used.ToRows(), torus)) is not var (points, logVolume))
        {
            return null;
        }

        double[][] squares = new NeighbourTree(points.ToRows()).SquaredDistances(backend, [Near, Far]);
        double logBall = (width / 2.0 * Math.Log(Math.PI)) - SpecialFunctions.GammaLn((width / 2.0) + 1);
        double[] TermsOf(double[] distances, int rank)
        {
            double constant = logVolume + logBall + SpecialFunctions.DiGamma(count) - SpecialFunctions.DiGamma(rank);
            return Array.ConvertAll(distances, square => constant + (width / 2.0 * Math.Log(square)));
        }

        (double[] near, double[] far) = (TermsOf(squares[0], Near), TermsOf(squares[1], Far));
        double gap = Math.Abs(far.Average() - near.Average());
        if (!(gap <= LargestGap))
        {
            return null;
        }

        // Rows share their neighbours, which about doubles the variance 1/k that each has of its own.
        double biasPerGap = 1 / (Math.Pow((double)Far / Near, 2.0 / width) - 1);
        double shared = (1 + biasPerGap) / Math.Sqrt(Near * (double)count);
        double ofTails = BiasOfTails * (width - 1) * Math.Sqrt((double)Near / count);
        double ofGap = Math.Max(LeastErrorPerGap, biasPerGap) * gap;
        return new RowEntropy(
            [.. near.Zip(far, (close, distant) => close - (biasPerGap * (distant - close)))],
            double.Hypot(shared, double.Hypot(ofGap, ofTails))
        );
    }

    /// <summary>The rows with mean 0 and covariance 1, and the log of the volume that is then the unit.</summary>
    private static (Tensor Points, double LogVolume)? Whitened(Tensor rows)
    {
        if (!rows.isfinite().all().item<bool>())
        {
            return null;
        }

        Tensor centred = rows - rows.mean([0]);
        (Tensor variances, Tensor axes) = linalg.eigh(centred.t().matmul(centred) / rows.shape[0], 'L');
        double logVolume = variances.log().sum().ToNumber() / 2;
        return double.IsFinite(logVolume) ? (centred.matmul(axes / variances.sqrt()), logVolume) : null;
    }

    /// <summary>The same on a torus, where columns are only scaled, and each periodic one becomes a circle.</summary>
    private static (Tensor Points, double LogVolume)? OnCircles(double[,] rows, Torus torus)
    {
        Tensor gathered = torus.Wrapped(rows, torus.CircularMeans(rows)).ToTensor();
        double[] spreads = gathered.std(0).ToDoubles();
        if (!Array.TrueForAll(spreads, double.IsNormal))
        {
            return null;
        }

        var scaled = new Torus(spreads.Select((spread, axis) => torus[axis] / spread));
        return (scaled.Embedded((gathered / spreads.ToTensor()).ToRows()).ToTensor(), spreads.Sum(Math.Log));
    }
}

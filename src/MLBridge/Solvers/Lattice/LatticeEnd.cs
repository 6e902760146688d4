using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>An end as the logarithm of each node's share of the mass.</summary>
internal static class LatticeEnd
{
    /// <summary>
    /// The most that a log density falls from one node to the next. Walls are given this slope, as a spline cannot
    /// follow a steeper one. A Gaussian that the lattice resolves is untouched out to a dozen standard deviations.
    /// </summary>
    private const double SteepestFall = 6;

    /// <summary>No node has less than this many nats below the fullest.</summary>
    private const double DeepestFall = 300;

    /// <summary>The bandwidths that are tried fall by this factor, from the samples' standard deviation.</summary>
    private const double BandwidthRatio = 0.75;

    /// <summary>The search ends when this many narrower kernels in a row fit the held-out rows worse.</summary>
    private const int Patience = 2;

    /// <summary>
    /// A few rounds of deconvolution give back the variance that a kernel adds, and not yet the noise.
    /// </summary>
    private const int SharpeningRounds = 4;

    public static double[] LogShares(Lattice lattice, Marginal end)
    {
        using var scope = NewDisposeScope();
        double[] logs = end.Samples is { } samples
            ? Array.ConvertAll(Smoothed(lattice, end, samples), Math.Log)
            : lattice.Tabulate((_, position) => -Expr.FiniteOr(end.Energy!(position), double.MaxValue), time: 0);
        double top = logs.Max();
        logs = Array.ConvertAll(logs, log => Math.Max(log - top, -DeepestFall));
        LimitSlopes(lattice, logs);
        double logTotal = Math.Log(logs.Sum(Math.Exp));
        return Array.ConvertAll(logs, log => log - logTotal);
    }

    /// <summary>
    /// Each axis is gone through in both directions, and twice so that a fall can pass a periodic seam.
    /// </summary>
    private static void LimitSlopes(Lattice lattice, double[] logs)
    {
        foreach (int axis in Enumerable.Range(0, lattice.Axes.Length).SelectMany(axis => new[] { axis, axis }))
        {
            for (int node = 0; node < logs.Length; node++)
            {
                logs[node] = Math.Max(logs[node], logs[lattice.Neighbour(node, axis, -1)] - SteepestFall);
            }

            for (int node = logs.Length - 1; node >= 0; node--)
            {
                logs[node] = Math.Max(logs[node], logs[lattice.Neighbour(node, axis, 1)] - SteepestFall);
            }
        }
    }

    /// <summary>The estimate of the fitted rows' density under which the held-out rows are most likely.</summary>
    private static double[] Smoothed(Lattice lattice, Marginal end, EndSamples samples)
    {
        double[] fitted = lattice.Histogram(samples.Fitted.ToRows());
        double[] heldOut = lattice.Histogram(samples.HeldOut.ToRows());

        // One stray row must not decide, so the likelihood has a row's worth of mass spread over the whole lattice.
        double stray = 1.0 / samples.Count / lattice.Count;
        double[] spacings = Array.ConvertAll(lattice.Axes, axis => axis.Spacing);
        double[] widths = [.. spacings.Select((_, axis) => Math.Sqrt(end.Covariance[axis, axis]))];
        (double Likelihood, double[] Shares) best = (double.NegativeInfinity, fitted);
        int failures = 0;
        do
        {
            widths = [.. widths.Zip(spacings, (width, spacing) => Math.Max(BandwidthRatio * width, spacing))];
            double[] shares = Sharpened(fitted, new GaussianBlur(lattice, widths));
            double likelihood = heldOut.Zip(shares, (held, share) => held * Math.Log(share + stray)).Sum();
            failures = likelihood > best.Likelihood ? 0 : failures + 1;
            best = failures == 0 ? (likelihood, shares) : best;
        } while (failures < Patience && !widths.SequenceEqual(spacings));

        return best.Shares;
    }

    /// <summary>A mixture of kernels, with weights from some rounds of expectation–maximisation.</summary>
    private static double[] Sharpened(double[] histogram, GaussianBlur kernel)
    {
        double[] weights = [.. histogram];
        for (int round = 0; round < SharpeningRounds; round++)
        {
            double[] ratios = kernel.Of(weights);
            for (int node = 0; node < ratios.Length; node++)
            {
                ratios[node] = histogram[node] > 0 ? histogram[node] / ratios[node] : 0;
            }

            kernel.Apply(ratios);
            for (int node = 0; node < ratios.Length; node++)
            {
                weights[node] *= ratios[node];
            }
        }

        kernel.Apply(weights);
        double total = weights.Sum();
        return Array.ConvertAll(weights, weight => weight / total);
    }
}

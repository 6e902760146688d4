using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The rows that a trial is trained on, and those that it is judged by.</summary>
internal sealed record TrialRows(Tensor Starts, Tensor Ends, Tensor UnseenStarts, Tensor UnseenEnds);

/// <summary>A mixture's shape, and its log φ at the held-out rows of each end after a brief training.</summary>
internal sealed record MixtureTrial(Separation Separation, MixtureShape Shape, Tensor AtStarts, Tensor AtEnds)
{
    /// <summary>A trial only has to rank the shapes, which are placed well already.</summary>
    private const int Evaluations = 16;

    /// <summary>On these many rows, a shape loses too little by overfitting to change its rank.</summary>
    private const int FewestRows = 1 << 14;
    private const int RowsPerTerm = 16;

    /// <summary>A larger shape must gain this many nats, and this many standard errors, on the held-out rows.</summary>
    private const double LeastGain = 1e-3;
    private const double LeastGainErrors = 1;

    /// <summary>
    /// This share of the held-out rows at each side cannot outvote the others, unless it is at least so many rows.
    /// </summary>
    private const double WildShare = 0.02;
    private const int FewestRareRows = 10;

    /// <summary>
    /// Overfitting gains about half of (weights)/(rows) on the fitted rows. This many times those is no chance.
    /// </summary>
    private const double OverfittingMargin = 3;

    /// <summary>The dual value on rows that it was trained on.</summary>
    private double FittedValue { get; init; }

    private double WeightsPerRow { get; init; }

    public static MixtureTrial Of(Setting setting, Separation separation, MixtureShape shape, TrialRows rows)
    {
        using var scope = NewDisposeScope();
        var mixture = new MixtureMultiplier(shape.Layout, shape.Start, setting.Units.Variance, setting.Like);
        if (shape.Components > 1)
        {
            long count = Math.Max(FewestRows, RowsPerTerm * shape.Layout.Terms);
            using var fit = new MixtureFit(setting, mixture, First(rows.Starts, count), First(rows.Ends, count));
            fit.Improve(Evaluations);
        }

        Walker Compile(int time) =>
            setting.Backend.Compile(args => mixture.LogPhi(Clock.AtTime(time), args[0]), setting.Units.Dimension);
        Walker[] walkers = [Compile(0), Compile(1)];
        Tensor LogPhi(int time, Tensor at) => walkers[time].Map(at).to(float64, CPU).view(-1).MoveToOuterDisposeScope();

        double Fitted(int time, Tensor all) => LogPhi(time, First(all, FewestRows)).mean().ToNumber();
        long fittedRows = Math.Min(rows.Ends.shape[0], FewestRows);
        return new MixtureTrial(separation, shape, LogPhi(0, rows.UnseenStarts), LogPhi(1, rows.UnseenEnds))
        {
            FittedValue = Fitted(1, rows.Ends) - Fitted(0, rows.Starts),
            WeightsPerRow = (double)mixture.Changes.Length / fittedRows,
        };
    }

    /// <summary>The first rows, up to a number.</summary>
    public static Tensor First(Tensor rows, long most) => rows.narrow(0, 0, Math.Min(rows.shape[0], most));

    /// <summary>
    /// Whether it is better than a smaller shape of its family. Few held-out rows can hide a real gain in their noise,
    /// so it is enough that they show no clear loss, if the fitted rows gain far more than overfitting explains.
    /// </summary>
    public bool IsWorthGrowing(MixtureTrial smaller)
    {
        double overfitting = WeightsPerRow - smaller.WeightsPerRow;
        bool fitsFarBetter = FittedValue - smaller.FittedValue > OverfittingMargin * overfitting;
        return Beats(smaller, fitsFarBetter ? -LeastGainErrors : LeastGainErrors);
    }

    /// <summary>Whether its dual value is clearly above another's.</summary>
    public bool Beats(MixtureTrial other, double errors = LeastGainErrors)
    {
        (double gain, double error) = AdvantageOver(other);
        return gain > LeastGain + (errors * error);
    }

    /// <summary>The difference of the dual values, with its standard error.</summary>
    public (double Gain, double Error) AdvantageOver(MixtureTrial other)
    {
        (double atEnds, double endVariance) = Mean(AtEnds - other.AtEnds);
        (double atStarts, double startVariance) = Mean(AtStarts - other.AtStarts);
        return (atEnds - atStarts, Math.Sqrt(endVariance + startVariance));
    }

    /// <summary>The mean of some differences, which a wild one cannot sway, and its variance.</summary>
    public static (double Value, double Variance) Mean(Tensor differences)
    {
        long count = differences.numel();
        if (WildShare * count < FewestRareRows)
        {
            Tensor bounds = differences.quantile(tensor([WildShare, 1 - WildShare], float64));
            differences = differences.clamp(bounds[0], bounds[1]);
        }

        return (differences.mean().ToNumber(), differences.var().ToNumber() / count);
    }
}

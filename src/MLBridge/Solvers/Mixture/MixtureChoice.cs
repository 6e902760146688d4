using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Chooses a mixture's blocks and components, and places them. A potential shows its blocks in its derivatives, and
/// gives as many draws as any number of components needs. Samples do neither, so several shapes are trained briefly,
/// and the one with the highest dual value on the held-out rows wins.
/// </summary>
internal sealed class MixtureChoice
{
    /// <summary>Draws that place the components: a few dozen for each, at least.</summary>
    private const int PlacingDraws = 8192;
    private const int PlacingRounds = 8;

    /// <summary>More samples than these would not change the choice.</summary>
    private const int MostFittedRows = 1 << 16;

    /// <summary>A trial only has to rank the shapes, which are placed well already.</summary>
    private const int TrialUpdates = 150;
    private const int TrialBatch = 512;
    private const double TrialRate = 0.01;

    /// <summary>Each trial has this many times the components of the last.</summary>
    private const int Growth = 2;
    private const int MostComponents = 128;

    /// <summary>A shape that has fewer rows than this for each of its numbers is not tried.</summary>
    private const double RowsPerNumber = 2;

    /// <summary>A larger shape must gain this many nats, and this many standard errors, on the held-out rows.</summary>
    private const double LeastGain = 1e-3;
    private const double LeastGainErrors = 1;

    /// <summary>
    /// A product that the rows' entropy speaks for stands unless it is clearly beaten. A column that is far wider than
    /// the noise makes dual values noisy, and a product is the shape that copes with such a column.
    /// </summary>
    private const double ErrorsAgainstProduct = 3;

    /// <summary>This share of the held-out rows at each side cannot outvote the others.</summary>
    private const double WildShare = 0.02;

    private const int LineComponents = 8;

    private readonly Setting setting;
    private readonly ulong seed;
    private readonly Tensor starts;
    private readonly Tensor ends;
    private readonly Tensor? unseenEnds;
    private readonly MixtureStart placing;

    private MixtureChoice(Setting setting)
    {
        this.setting = setting;
        seed = setting.Backend.Seed("components");
        int Count(Boundary end) => end.SampleCount is { } rows ? Math.Min(rows, MostFittedRows) : PlacingDraws;
        starts = setting.Initial.Draw(Count(setting.Initial), Seeds.Derive(seed, "starts"));
        ends = setting.Final.Draw(Count(setting.Final), Seeds.Derive(seed, "ends"));
        if (setting.Final.Energy is null)
        {
            var scales = new ColumnScales(ends);
            ends = scales.Spread(ends, seed);
            unseenEnds = scales.Spread(setting.Final.Unseen(PlacingDraws, seed), seed);
        }

        placing = new MixtureStart(setting.Units.Variance, setting.Options.WarmStart ? PlacingRounds : 1);
    }

    private int Dimension => setting.Units.Dimension;

    private Backend Backend => setting.Backend;

    /// <summary>The shape, with its first weights. Those belong to the caller's scope.</summary>
    public static MixtureShape For(Setting setting)
    {
        using var status = WorkStatus.During($"placing the mixture's components");
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        var choice = new MixtureChoice(setting);
        MixtureShape shape = setting.Final.Energy is { } energy ? choice.ToPotential(energy) : choice.ToSamples();
        scope.MoveToOuter(shape.Start!.All());
        return shape;
    }

    private static Tensor First(Tensor rows, int most) => rows.narrow(0, 0, Math.Min(rows.shape[0], most));

    /// <summary>Whether one shape's dual value is clearly above another's.</summary>
    private static bool Beats(Trial challenger, Trial holder, double errors = LeastGainErrors)
    {
        (double gain, double error) = Advantage(challenger, holder);
        return gain > LeastGain + (errors * error);
    }

    /// <summary>The difference of two shapes' dual values, with its standard error.</summary>
    private static (double Gain, double Error) Advantage(Trial challenger, Trial holder)
    {
        static (double Mean, double Variance) Compare(Tensor differences)
        {
            Tensor bounds = differences.quantile(tensor([WildShare, 1 - WildShare], float64));
            Tensor tamed = differences.clamp(bounds[0], bounds[1]);

            // Rare rows that gain much are real where there are enough to average over.
            const int FewestRareRows = 10;
            Tensor used = WildShare * differences.numel() < FewestRareRows ? tamed : differences;
            return (used.mean().ToNumber(), used.var().ToNumber() / differences.numel());
        }

        (double atEnds, double endVariance) = Compare(challenger.AtEnds - holder.AtEnds);
        (double atStarts, double startVariance) = Compare(challenger.AtStarts - holder.AtStarts);
        return (atEnds - atStarts, Math.Sqrt(endVariance + startVariance));
    }

    private MixtureShape ToPotential(Func<Expr, Expr> energy)
    {
        Separation found = setting.Initial.Energy is { } initial
            ? Separation.Of((energy, ends), (initial, starts))
            : Separation.Of((energy, ends));
        Separation blocks = ProductMixture.BestBlocks(found, First(ends, PlacingDraws), seed);
        return Place(blocks, ProductMixture.BestComponents(blocks, ends, seed));
    }

    private MixtureShape ToSamples()
    {
        // One Gaussian in the coordinates' axes or, if the rows can fix them, in those of its own bridge.
        Separation diagonal = Separation.None(Dimension) with { IsDiagonal = true };
        Trial best = Try(diagonal, components: 1);
        Trial turned = Try(Separation.None(Dimension), components: 1);
        if (Beats(turned, best))
        {
            best = turned;
            diagonal = diagonal with { Axes = turned.Shape.Start!.Axes };
        }

        Trial gaussian = best;
        best = Grow(best, diagonal, MostComponents, numbersEach: 2 * Dimension);
        if (Dimension > 1)
        {
            int most = ProductMixture.UsualComponents([Dimension]);
            Trial full = Grow(gaussian, Separation.None(Dimension), most, Dimension * (Dimension + 3) / 2, rival: best);
            best = Beats(full, best) ? full : best;
            Trial? product = TryProduct(best, gaussian);
            best = product is not null && !Beats(best, product, ErrorsAgainstProduct) ? product : best;
        }

        return best.Shape;
    }

    /// <summary>
    /// Adds components until that has failed twice in a row, since a few wells can hide the next gain. A family that
    /// is behind a rival with as many numbers stops at once.
    /// </summary>
    private Trial Grow(Trial best, Separation separation, int most, int numbersEach, Trial? rival = null)
    {
        int failures = 0;
        most = Math.Min(most, (int)(ends.shape[0] / (RowsPerNumber * numbersEach)));
        for (int components = Growth; components <= most && failures < 2; components *= Growth)
        {
            Trial next = Try(separation, components);
            bool gains = Beats(next, best);
            (best, failures) = gains ? (next, 0) : (best, failures + 1);
            bool isLarger = components * numbersEach >= 2 * Dimension * rival?.Shape.Components;
            if (isLarger && Beats(rival!, best))
            {
                break;
            }
        }

        return best;
    }

    /// <summary>A mixture for each axis, in the axes in which the final rows are most independent.</summary>
    private Trial? TryProduct(Trial best, Trial gaussian)
    {
        Tensor rows = ends.to(float64, CPU);
        List<Tensor> candidates = [eye(Dimension, dtype: float64)];
        if (setting.Final.NonGaussianDirections is { } directions && directions.shape[1] == Dimension)
        {
            // The nearest orthonormal axes.
            (Tensor left, _, Tensor right) = linalg.svd(directions / directions.norm(0));
            candidates.Add(left.matmul(right).t());
        }

        Tensor axes = candidates.MinBy(axes => LineShape.Entropy(rows.matmul(axes.t())))!;
        double gaussianEntropy = (2 * Math.PI * Math.E * EndSummary.CovarianceOf(rows)).logdet().ToNumber() / 2;
        double promise = gaussianEntropy - LineShape.Entropy(rows.matmul(axes.t()));
        (double achieved, double error) = Advantage(best, gaussian);
        double achievedAtLeast = Math.Max(0, achieved - (ErrorsAgainstProduct * error));
        return promise > achievedAtLeast / 2 ? Try(new Separation(axes, [Dimension]).Singly(), LineComponents) : null;
    }

    private MixtureShape Place(Separation separation, int components)
    {
        var shape = new MixtureShape(
            separation.Sizes,
            components,
            separation.IsDiagonal,
            [.. setting.Options.Network.Hidden!]
        );
        int rows = components == 1 ? MostFittedRows : PlacingDraws;
        return shape with
        {
            Start = placing.Find(separation, shape.Layout, First(starts, rows), First(ends, rows), seed),
        };
    }

    private Trial Try(Separation separation, int components)
    {
        MixtureShape shape = Place(separation, components);
        var mixture = new MixtureMultiplier(shape.Layout, shape.Start, setting.Units.Variance, setting.Like);
        if (components > 1)
        {
            int rows = setting.Final.SampleCount!.Value;
            using var learner = new Learner("trial", Backend, mixture, program =>
                MixtureLoss.ToSamples(program, mixture, rows)
            );
            int count = (int)Math.Max(starts.shape[0], ends.shape[0]);
            double[] rates =
            [
                .. Enumerable
                    .Range(0, TrialUpdates)
                    .Select(update => TrialRate * (TrialUpdates - update) / TrialUpdates),
            ];
            learner.Fit(
                [DataSampler.Cycle(starts, count, seed), DataSampler.Cycle(ends, count, seed + 1)],
                TrialBatch,
                OptimizerKind.Adam,
                rates,
                seed
            );
        }

        Tensor LogPhi(double time, Tensor rows) =>
            Backend
                .Compile(args => mixture.LogPhi(Clock.AtTime(time), args[0]), Dimension)
                .Map(rows)
                .to(float64, CPU)
                .view(-1);
        return new Trial(shape, LogPhi(0, setting.Initial.Unseen(PlacingDraws, seed)), LogPhi(1, unseenEnds!));
    }

    /// <summary>A shape, and its log φ at the held-out rows of each end after a brief training.</summary>
    private sealed record Trial(MixtureShape Shape, Tensor AtStarts, Tensor AtEnds);
}

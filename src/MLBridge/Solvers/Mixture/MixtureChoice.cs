using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Sampling;
using static MLBridge.Solvers.MixtureTrial;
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

    /// <summary>
    /// A potential gives so many for each number in the components, as training does not turn their axes.
    /// </summary>
    private const int DrawsPerNumber = 10;

    /// <summary>More samples than these would not change the choice.</summary>
    private const int MostFittedRows = 1 << 16;

    /// <summary>These give a column's entropy to about 0.002 nats.</summary>
    private const int EntropyRows = 1 << 14;

    /// <summary>Each trial has this many times the components of the last.</summary>
    private const int Growth = 2;
    private const int MostComponents = 128;

    /// <summary>A shape that has fewer rows than this for each of its numbers is not tried.</summary>
    private const double RowsPerNumber = 1;

    /// <summary>
    /// A product that fits the final rows better stands unless it is clearly beaten. A column that is far wider than
    /// the noise makes dual values noisy, and a product is the shape that copes with such a column.
    /// </summary>
    private const double ErrorsAgainstProduct = 3;

    /// <summary>
    /// The noise of a covariance costs d²/2n nats. Below these, shrinking it would blur sharp shapes by more.
    /// </summary>
    private const double NoiseWorthShrinking = 0.25;

    /// <summary>Enough for the few wells of one axis, and few enough for a few hundred rows.</summary>
    private const int LineComponents = 8;

    private readonly Setting setting;
    private readonly ulong seed;
    private readonly Tensor starts;
    private readonly Tensor ends;
    private readonly TrialRows? trialRows;
    private readonly TrialRows? shrunkRows;
    private readonly MixtureStart placing;

    private MixtureChoice(Setting setting)
    {
        this.setting = setting;
        seed = setting.Backend.Seed("components");
        int Count(Marginal end) => end.SampleCount is { } rows ? Math.Min(rows, MostFittedRows) : PlacingDraws;
        starts = setting.Initial.Draw(Count(setting.Initial), Seeds.Derive(seed, "starts"));
        ends = setting.Final.Draw(Count(setting.Final), Seeds.Derive(seed, "ends"));
        if (setting.Final.Energy is null)
        {
            var scales = new ColumnScales(ends);
            ends = scales.Spread(ends, seed);
            Tensor unseenEnds = scales.Spread(setting.Final.Unseen(PlacingDraws, seed), seed);
            trialRows = new TrialRows(starts, ends, setting.Initial.Unseen(PlacingDraws, seed), unseenEnds);
            shrunkRows = trialRows with
            {
                Starts = ShrunkCovariance.Impose(starts),
                Ends = ShrunkCovariance.Impose(ends),
            };
        }

        placing = new MixtureStart(
            setting.Units.Variance,
            setting.Options.WarmStart ? PlacingRounds : 1,
            setting.Final.Energy is not null
        );
    }

    private int Dimension => setting.Units.Dimension;

    private RowLikelihoods Likelihoods => new(setting, First(ends, PlacingDraws).to(float64, CPU), seed);

    /// <summary>The shape, with its first weights. Those belong to the caller's scope.</summary>
    /// <param name="setting">The problem and the options.</param>
    /// <param name="mayBeRadial">Whether a function of the radius may stand in for the mixture.</param>
    public static MixtureShape For(Setting setting, bool mayBeRadial)
    {
        using var status = WorkStatus.During($"placing the mixture's components");
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        var choice = new MixtureChoice(setting);
        MixtureShape shape = setting.Final.Energy is { } energy
            ? choice.ToPotential(energy)
            : choice.ToSamples(mayBeRadial);
        scope.MoveToOuter(shape.Start!.All());
        return shape;
    }

    private MixtureShape ToPotential(Func<Expr, Expr> energy)
    {
        Separation found = setting.Initial.Energy is { } initial
            ? Separation.Of((energy, ends), (initial, starts))
            : Separation.Of((energy, ends));
        Separation blocks = ProductMixture.BestBlocks(found, First(ends, PlacingDraws), seed);
        int numbers = ProductMixture.NumbersEach(blocks.Sizes) * ProductMixture.UsualComponents(blocks.Sizes);
        int wanted = Math.Min(DrawsPerNumber * numbers, MostFittedRows);
        Tensor goals = wanted > PlacingDraws ? setting.Final.Draw(wanted, Seeds.Derive(seed, "more ends")) : ends;
        Tensor energies = setting.Backend.Compile(args => energy(args[0]), Dimension).Map(goals);
        int components = ProductMixture.BestComponents(blocks, goals, -energies.to(float64).mean().ToNumber(), seed);
        return Place(blocks, components, new TrialRows(starts, goals, starts, goals)) with { GatesMisfit = true };
    }

    private MixtureShape ToSamples(bool mayBeRadial)
    {
        // One Gaussian in the coordinates' axes or, if the columns are correlated, in those of its own bridge.
        Separation diagonal = Separation.None(Dimension) with { IsDiagonal = true };
        MixtureTrial gaussian = Try(diagonal, components: 1);
        MixtureTrial turned = Try(Separation.None(Dimension), components: 1, isShrunk: true);
        if (turned.Beats(gaussian) || HasCorrelations(setting.Final))
        {
            gaussian = turned;
            diagonal = diagonal with { Axes = turned.Shape.Start!.Axes };
        }

        bool growsShrunk = gaussian.Shape.IsShrunk && Dimension * Dimension / 2.0 / ends.shape[0] > NoiseWorthShrinking;
        MixtureTrial best = Grow(gaussian, diagonal, MostComponents, numbersEach: 2 * Dimension, growsShrunk);
        if (Dimension > 1)
        {
            MixtureTrial full = GrowInFull(gaussian, Separation.None(Dimension), rival: best);
            best = full.Beats(best) ? full : best;
            MixtureTrial? product = TryProduct(best, gaussian);
            best = product is not null && Prefers(product, best) ? product : best;
            if (IndependentBlocks.Of([ends, starts], seed) is { } blocks)
            {
                MixtureTrial ofBlocks = GrowInFull(Try(blocks, components: 1), blocks, rival: null);
                best = ofBlocks.Shape.Components > 1 && Prefers(ofBlocks, best) ? ofBlocks : best;
            }
        }

        bool isUneven = SampleTraining.HasScalesFarApart(setting.Final);
        bool isRadial = Dimension > 1 && !isUneven && mayBeRadial && Likelihoods.IsElliptical(best);
        var denoising = new DenoisingShape(
            SampleTraining.Steps(setting, setting.Final),
            isRadial,
            IsFreeField: isUneven
        );
        return (isRadial ? turned : best).Shape with { Denoising = denoising };
    }

    /// <summary>Whether more of its correlations have outlasted their shrinking than chance leaves.</summary>
    private bool HasCorrelations(Marginal end)
    {
        const double LeastNats = 0.05;
        Tensor covariance = end.Covariance.ToTensor();
        Tensor spreads = covariance.diagonal().sqrt().clamp_min(1e-150);
        Tensor correlations = covariance / spreads.outer(spreads);
        return !(-correlations.logdet().ToNumber() / 2 < LeastNats + ((double)Dimension / end.SampleCount!.Value));
    }

    private MixtureTrial GrowInFull(MixtureTrial first, Separation blocks, MixtureTrial? rival)
    {
        int numbersEach = blocks.Sizes.Max(size => size * (size + 3) / 2);
        return Grow(first, blocks, ProductMixture.UsualComponents(blocks.Sizes), numbersEach, isShrunk: false, rival);
    }

    /// <summary>
    /// Adds components until that has failed twice in a row, since a few wells can hide the next gain. A family that
    /// is behind a rival with as many numbers stops at once.
    /// </summary>
    private MixtureTrial Grow(
        MixtureTrial best,
        Separation separation,
        int most,
        int numbersEach,
        bool isShrunk,
        MixtureTrial? rival = null
    )
    {
        int failures = 0;
        most = Math.Min(most, (int)(ends.shape[0] / (RowsPerNumber * numbersEach)));
        for (int components = Growth; components <= most && failures < 2; components *= Growth)
        {
            MixtureTrial next = Try(separation, components, isShrunk);
            bool gains = next.IsWorthGrowing(best);
            (best, failures) = gains ? (next, 0) : (best, failures + 1);
            bool isLarger = components * numbersEach >= 2 * Dimension * rival?.Shape.Components;
            if (isLarger && rival!.Beats(best))
            {
                break;
            }
        }

        return best;
    }

    /// <summary>A mixture for each axis, in the axes in which the final rows are most independent.</summary>
    private MixtureTrial? TryProduct(MixtureTrial best, MixtureTrial gaussian)
    {
        Tensor rows = First(ends, EntropyRows).to(float64, CPU);
        List<Tensor> candidates = [eye(Dimension, dtype: float64)];
        if (setting.Final.NonGaussianDirections is { } directions && directions.shape[1] == Dimension)
        {
            // The nearest orthonormal axes.
            (Tensor left, _, Tensor right) = linalg.svd(directions / directions.norm(0));
            candidates.Add(left.matmul(right).t());
        }

        (Tensor axes, double entropy) = candidates
            .Select(axes => (Axes: axes, Entropy: LineShape.Entropy(rows.matmul(axes.t()))))
            .MinBy(candidate => candidate.Entropy);
        double gaussianEntropy = (2 * Math.PI * Math.E * EndSummary.CovarianceOf(rows)).logdet().ToNumber() / 2;
        double promise = gaussianEntropy - entropy;
        (double achieved, double error) = best.AdvantageOver(gaussian);
        double achievedAtLeast = Math.Max(0, achieved - (ErrorsAgainstProduct * error));
        return promise > achievedAtLeast / 2 ? Try(new Separation(axes, [Dimension]).Singly(), LineComponents) : null;
    }

    private bool Prefers(MixtureTrial product, MixtureTrial rival) =>
        product.Beats(rival, ErrorsAgainstProduct)
        || (!rival.Beats(product, ErrorsAgainstProduct) && Likelihoods.Favour(product, rival));

    private MixtureShape Place(Separation separation, int components, TrialRows rows)
    {
        var shape = new MixtureShape(
            separation.Sizes,
            components,
            separation.IsDiagonal,
            [.. setting.Options.Network.Hidden!]
        );
        using var scope = NewDisposeScope();
        int count = components == 1 ? MostFittedRows : PlacingDraws;
        MixtureAnchors start = placing.Find(
            separation,
            shape.Layout,
            First(rows.Starts, count),
            setting.Final.Energy is null ? First(rows.Ends, count) : rows.Ends,
            seed
        );
        scope.MoveToOuter(start.All());
        return shape with { Start = start };
    }

    private MixtureTrial Try(Separation separation, int components, bool isShrunk = false)
    {
        TrialRows rows = isShrunk ? shrunkRows! : trialRows!;
        return MixtureTrial.Of(
            setting,
            separation,
            Place(separation, components, rows) with
            {
                IsShrunk = isShrunk,
            },
            rows
        );
    }
}

using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>A density that is a product over blocks of mixtures of Gaussians.</summary>
/// <param name="Separation">The blocks.</param>
/// <param name="Blocks">The mixture of each, in its own coordinates. All have the same number of components.</param>
internal sealed record ProductMixture(Separation Separation, GaussianMixture[] Blocks)
{
    /// <summary>Up to this size, a block's components can cover its wells even if each axis has two.</summary>
    public const int LargestCoveredBlock = 5;

    /// <summary>Components that are pieces of a line are cheap, but too many of them only fit noise.</summary>
    private const int LineTerms = 256;
    private const int FewestLineComponents = 8;
    private const int MostLineComponents = 32;

    /// <summary>The multiplications that turning a position into all components' axes may take.</summary>
    private const int AxisEntries = 8192;
    private const int MostComponents = 128;

    /// <summary>A curved well's force needs several times the components that its density does.</summary>
    private const int FewestBlockComponents = 32;

    /// <summary>A trial has few components, so that the rows can fix them.</summary>
    private const int TrialComponents = 8;

    /// <summary>One block, along the coordinates.</summary>
    public static ProductMixture Of(GaussianMixture whole) => new(Separation.None((int)whole.Means.shape[1]), [whole]);

    /// <summary>As many components as the blocks can use, at about the cost of a small network.</summary>
    public static int UsualComponents(int[] sizes)
    {
        int dimension = sizes.Sum();
        return sizes.Length == dimension
            ? Math.Clamp(LineTerms / dimension, FewestLineComponents, MostLineComponents)
            : Math.Clamp(AxisEntries / (dimension * dimension), 1, MostComponents);
    }

    /// <summary>The numbers in one component of the largest block.</summary>
    public static int NumbersEach(int[] sizes) => (sizes.Max() + 1) * (sizes.Max() + 2) / 2;

    /// <summary>Fits rows, which are in a random order, as <see cref="GaussianMixture.Fit"/> does.</summary>
    public static ProductMixture Fit(
        Separation separation,
        Tensor rows,
        int components,
        ulong seed,
        bool areDraws = false
    )
    {
        GaussianMixture FitBlock(Tensor part, int block)
        {
            using var scope = NewDisposeScope();
            return GaussianMixture
                .Fit(separation.Prepare(part), components, Seeds.Derive(seed, block), areDraws)
                .Outliving(scope);
        }

        return new ProductMixture(separation, [.. separation.Split(rows).Select(FitBlock)]);
    }

    /// <summary>
    /// The blocks to fit rows in. A large block may have more wells than components, and then do worse on unseen rows
    /// than its axes do singly, couplings ignored.
    /// </summary>
    public static Separation BestBlocks(Separation separation, Tensor rows, ulong seed)
    {
        if (separation.Sizes.Max() <= LargestCoveredBlock)
        {
            return separation;
        }

        Tensor[] halves = rows.chunk(2);
        double Likelihood((Separation Blocks, int Most) candidate)
        {
            using var scope = NewDisposeScope();
            int components = Math.Min(candidate.Most, UsualComponents(candidate.Blocks.Sizes));
            return Fit(candidate.Blocks, halves[0], components, seed).LogDensity(halves[1]).mean().ToNumber();
        }

        // Near a Gaussian, the noise of a large block's components would hide the gain from its couplings.
        (Separation Blocks, int Most)[] candidates =
        [
            (separation, TrialComponents),
            (separation, 1),
            (separation.Singly(), TrialComponents),
        ];
        return candidates.MaxBy(Likelihood).Blocks;
    }

    /// <summary>
    /// Doubles the components until that no longer pays. The gain on the fitted rows is too high by about as much as
    /// that on the others is too low, so their mean is what endless rows would give.
    /// </summary>
    /// <param name="separation">The blocks.</param>
    /// <param name="rows">Draws from a density, in a random order.</param>
    /// <param name="trueLikelihood">Their mean log density.</param>
    /// <param name="seed">Keys the fits.</param>
    public static int BestComponents(Separation separation, Tensor rows, double trueLikelihood, ulong seed)
    {
        // A block that is this many nats from its end misplaces under half a percent of the mass in any direction.
        const double LeastGain = 0.004;

        // In nats: a gain that the network would be slow to match, and a misfit that no check would show.
        const double ClearGain = 0.5;
        const double UnseenMisfit = 0.05;
        int most = UsualComponents(separation.Sizes);
        int components = Math.Min(most, separation.Sizes.Max() == 1 ? FewestLineComponents : FewestBlockComponents);
        double Likelihood(int count)
        {
            using var scope = NewDisposeScope();
            ProductMixture model = Fit(separation, rows.chunk(2)[0], count, seed, areDraws: true);
            return model.LogDensity(rows).mean().ToNumber() / separation.Sizes.Length;
        }

        // A large block may depart from a Gaussian a little in each of many directions. Many components would then fit
        // noise, and a few pay only if they leave nothing for a network, which they would slow.
        if (separation.Sizes.Max() > LargestCoveredBlock)
        {
            int few = Math.Min(most, TrialComponents);
            (double ofOne, double ofFew) = (Likelihood(1), Likelihood(few));
            double misfit = (trueLikelihood / separation.Sizes.Length) - ofFew;
            if (ofFew < ofOne + ClearGain)
            {
                return ofFew > ofOne + (2 * LeastGain) && misfit < UnseenMisfit ? few : 1;
            }
        }

        double before = double.NegativeInfinity;
        while (components < most && Likelihood(components) is var now && now > before + LeastGain)
        {
            before = now;
            components = Math.Min(most, 2 * components);
        }

        return components;
    }

    /// <summary>The logarithm of the density at each row.</summary>
    public Tensor LogDensity(Tensor rows)
    {
        using var scope = NewDisposeScope();
        Tensor Of(GaussianMixture block, Tensor part) => block.LogDensity(Separation.Prepare(part));
        return stack([.. Blocks.Zip(Separation.Split(rows), Of)]).sum(dim: 0).MoveToOuterDisposeScope();
    }

    /// <summary>The gradient of that at each row, along the separation's axes.</summary>
    public Tensor Scores(Tensor rows)
    {
        using var scope = NewDisposeScope();
        Tensor Of(GaussianMixture block, Tensor part)
        {
            Quadratics logs = block.LogDensities;
            Tensor shares = Separation.Prepare(part).Evaluate(logs).softmax(0).unsqueeze(2);
            Tensor bent = Separation.IsDiagonal ? part * logs.Curvatures.unsqueeze(1) : part.matmul(logs.Curvatures);
            return (shares * (logs.Slopes.unsqueeze(1) - bent)).sum(dim: 0);
        }

        return cat([.. Blocks.Zip(Separation.Split(rows), Of)], 1).MoveToOuterDisposeScope();
    }

    /// <summary>The density as a graph. Its tensors belong to the caller's scope.</summary>
    public MixtureGraph ToGraph(Backend backend)
    {
        var layout = new MixtureLayout(Separation.Sizes, Blocks[0].Count, Separation.IsDiagonal);
        (Tensor Values, Tensor? Vectors)[] frames = Array.ConvertAll(Blocks, block =>
            Symmetric.Eigen(block.Covariances)
        );
        var axes = new Layer(backend.Place(layout.Axes(Separation, frames.Select(frame => frame.Vectors))));
        static Expr Constant(IEnumerable<Tensor> blocks) => Expr.Vector(MixtureLayout.Interleave(blocks).ToDoubles());

        Expr means = Constant(Blocks.Zip(frames, (block, frame) => Symmetric.Along(frame.Vectors, block.Means)));
        Expr deviations = Constant(frames.Select(frame => frame.Values.sqrt()));
        Expr logShares = Constant(Blocks.Select(block => block.Shares.log().unsqueeze(1)));
        Expr logPeaks = logShares - layout.Collect(Expr.Log(Math.Sqrt(2 * Math.PI) * deviations));
        Expr LogDensityAt(Expr position)
        {
            Expr scores = (layout.Coordinates(position, axes) - means) / deviations;
            return layout.LogTotal(logPeaks - layout.Collect(scores * scores / 2));
        }

        return new MixtureGraph(LogDensityAt, program => layout.Draw(program, axes, logShares, means, deviations));
    }
}

/// <summary>A <see cref="ProductMixture"/> as graphs.</summary>
/// <param name="LogDensity">Its logarithm at a position.</param>
/// <param name="Draw">A position, from a program's noise.</param>
internal sealed record MixtureGraph(Func<Expr, Expr> LogDensity, Func<PathProgram, Expr> Draw);

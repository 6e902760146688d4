using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Turns the particles of one round of annealing into the proposal of the next.</summary>
/// <param name="backend">Where the proposal is used.</param>
/// <param name="map">The wells, in the user's units.</param>
/// <param name="scaled">The energy, of the particles' coordinates.</param>
internal sealed class ProposalFit(Backend backend, EndMap map, ScaledEnergy scaled)
{
    /// <summary>A proposal needs only the rough shape, and each move pays for its components.</summary>
    private const int MostComponents = 64;

    /// <summary>A Gaussian whose log density is within this of the end's, as a deviation, needs no mixture.</summary>
    private const double GaussianMisfit = 0.3;

    /// <summary>Wells with less of the mass than this change no figure.</summary>
    private const double LeastWellShare = 1e-4;

    /// <summary>Missing as much again would show in a verdict.</summary>
    private const double LeastHiddenShare = 0.005;

    /// <summary>Wells count as found by annealing if they hold this part of the particles that they should.</summary>
    private const double VisitedPart = 0.1;

    /// <summary>A well is missed if the proposal has less than this share of its density.</summary>
    private const double MissedDensityShare = 0.02;

    /// <summary>Missed wells get at most this share of a proposal, as their masses are only guesses.</summary>
    private const double MostMissedShare = 0.5;

    private readonly Well[] known = [.. map.Wells, .. map.Neck];

    /// <summary>Whether the end has all the <see cref="Symmetries"/> of particles.</summary>
    public bool IsSymmetric { get; init; }

    /// <summary>Whether annealing alone has missed a well that matters.</summary>
    public bool HasHiddenWells { get; private set; }

    /// <summary>Whether the last fit called for a mixture, but had rows for one Gaussian only.</summary>
    public bool LacksRows { get; private set; }

    /// <summary>A mixture fitted to the rows, with the wells that it misses.</summary>
    public Proposal Fitted(Tensor rows, double logMass, ulong seed)
    {
        var separation = Separation.Of((scaled.Exact, rows));
        var model = ProductMixture.Fit(separation, rows, components: 1, seed);
        Tensor energies = TensorEvaluator.Apply(z => scaled.Exact(z[0]), rows).view(-1);
        if (IsSymmetric)
        {
            // No mixture could cover the images of even one well.
            return new Proposal(backend, (model, 1));
        }

        if ((model.LogDensity(rows) + energies).std().ToNumber() > GaussianMisfit)
        {
            separation = ProductMixture.BestBlocks(separation, rows, seed);
            int components = Components(separation.Sizes, rows.shape[0]);
            LacksRows = components == 1 && ProductMixture.UsualComponents(separation.Sizes) > 1;
            model = ProductMixture.Fit(separation, rows, components, seed, areDraws: true);
        }

        if (MissedWells(model, logMass) is not var (wells, share))
        {
            return new Proposal(backend, (model, 1));
        }

        // A model can lack wells that the particles did find, as a product does where its axes are coupled.
        Tensor inWells = wells.LogDensity(new QuadraticRows(rows, isDiagonal: false)) + Math.Log(share);
        double visited = inWells.gt(model.LogDensity(rows)).to(float64).mean().ToNumber();
        HasHiddenWells |= share > LeastHiddenShare && visited < VisitedPart * share;
        return new Proposal(backend, (model, 1 - share), (ProductMixture.Of(wells), share));
    }

    /// <summary>The wells' own Gaussians. Their masses are only guesses, so half of all goes to them evenly.</summary>
    public Proposal OfWells()
    {
        Tensor byMass = known.Select(well => well.LogMass).ToArray().ToTensor().softmax(0);
        var wells = new GaussianMixture((byMass + byMass.mean()) / 2, WellPoints(), WellCovariances());
        return new Proposal(backend, (ProductMixture.Of(wells), 1));
    }

    /// <summary>No more than the pilot's particles can fix, at three for each number in a component.</summary>
    private static int Components(int[] sizes, long particles)
    {
        const int ParticlesPerNumber = 3;
        int numbers = ProductMixture.NumbersEach(sizes);
        int most = (int)Math.Clamp(particles / (ParticlesPerNumber * numbers), 1, MostComponents);
        return Math.Min(most, ProductMixture.UsualComponents(sizes));
    }

    /// <summary>The Gaussians of the wells that a model lacks, and their share of the mass; or null.</summary>
    private (GaussianMixture Wells, double Share)? MissedWells(ProductMixture model, double logMass)
    {
        Tensor points = WellPoints();
        Tensor logDensities = known.Select(well => scaled.Level - well.Energy - logMass).ToArray().ToTensor();
        double logTotal = logMass + scaled.LogMassOffset;
        Tensor logShares = known.Select(well => well.LogMass - logTotal).ToArray().ToTensor();

        Tensor isLacking = (model.LogDensity(points) - logDensities).lt(Math.Log(MissedDensityShare));
        Tensor missed = isLacking.logical_and(logShares.gt(Math.Log(LeastWellShare))).nonzero().view(-1);
        if (missed.numel() == 0)
        {
            return null;
        }

        Tensor largest = logShares[missed].argsort(descending: true);
        missed = missed[largest].narrow(0, 0, Math.Min(missed.numel(), MostComponents));
        double share = Math.Min(MostMissedShare, logShares[missed].logsumexp(0).sigmoid().ToNumber());
        return (new GaussianMixture(logShares[missed].softmax(0), points[missed], WellCovariances()[missed]), share);
    }

    private Tensor WellPoints() => scaled.FromUser(stack([.. known.Select(well => well.Point.ToTensor())]));

    private Tensor WellCovariances() =>
        stack([.. known.Select(well => well.Covariance.ToTensor())]) / (scaled.Scale * scaled.Scale);
}

using MLBridge.Compute;
using MLBridge.Platform;
using static System.FormattableString;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// The work, heat and entropy production of a <see cref="Driving"/>, as a report gives them. docs/energetics.md defines
/// them. A figure that is not defined is left out.
/// </summary>
internal sealed class Energetics
{
    /// <summary>Multiplications to spend by default: about a second on one core.</summary>
    public const double UsualWork = 4e10;

    /// <summary>Where a grid gives the means, the paths only show their scatter.</summary>
    public const double WorkBesideGrid = 1e10;

    /// <summary>Up to this share of the mass may end beyond an infinite wall, and is left out of the work.</summary>
    public const double NegligibleEscape = 2e-3;

    private const int FewestPaths = 250;
    private const int MostPaths = 200_000;

    /// <summary>However simple a force is, its step costs as much as this many multiplications.</summary>
    private const long LeastWeights = 100;

    /// <summary>These draws of the final end show every well with 1% of its mass, even if no path ends there.</summary>
    private const int WellDraws = 1024;

    private readonly List<Measure> measures = [];
    private readonly List<string> notes = [];
    private readonly Driving driving;

    /// <param name="driving">The system.</param>
    /// <param name="paths">The number of paths; by default, as many as the work allows.</param>
    /// <param name="seed">Keys the paths.</param>
    /// <param name="work">The multiplications to spend on paths.</param>
    /// <param name="known">Means from a grid or from better paths, which take the place of those of the paths.</param>
    public Energetics(Driving driving, int? paths, ulong seed, double work = UsualWork, MeanEnergies? known = null)
    {
        this.driving = driving;
        int refinement = WorkPaths.RefinementFor(driving, Seeds.Derive(seed, "pilot"));
        double forces = (double)WorkPaths.ForcesPerStep * driving.Grid.Refined(refinement).Steps;
        double affordable = work / (forces * Math.Max(LeastWeights, driving.Weights));
        Paths = paths ?? ((int)Math.Clamp(affordable, FewestPaths, MostPaths) / FewestPaths * FewestPaths);
        WorkPaths walked = WorkPaths.Walk(driving, Paths, refinement, seed);
        if (!double.IsFinite(walked.Fine.Heat.Sum()))
        {
            AddKnown(known);
            return;
        }

        Works = [.. walked.Fine.Work.Where(double.IsFinite).Select(each => each / Beta)];
        double escaped = Escaped(walked.Fine.Work);
        bool hasWork = known is not null || escaped <= NegligibleEscape;
        bool hasDissipation = known?.Dissipation is not null || Escaped(walked.Fine.Dissipation) <= NegligibleEscape;
        var ofPaths = new PathMeans(driving, walked, refinement, seed);
        MeanEnergies means = known is null ? ofPaths.All() : ofPaths.Completing(known);
        means = means with { Dissipation = hasDissipation ? means.Dissipation : null };
        Mean? toHorizon = driving.MeetsFinal ? null : EntropyToHorizon.Of(driving, walked, means.Dissipation);
        bool hasEntropy = !driving.IsSteady && (means.Dissipation ?? toHorizon) is not null;
        Mean? bound = hasEntropy ? means.Bound ?? TransportBound.Of(driving, walked) : null;
        Add(means with { Bound = bound }, hasWork, toHorizon);
        AddNotes(escaped, hasWork, lacksToHorizon: !driving.MeetsFinal && hasEntropy && toHorizon is null);
        if (hasWork && driving.FreeEnergyChange is not null)
        {
            var check = Jarzynski.Check(driving, walked);
            measures.AddRange(check.Measures);
            notes.AddRange(check.Note is { } note ? [note] : []);
        }

        LastStates = driving.MeetsFinal ? [] : FiguresOfEnds(walked, Seeds.Derive(seed, "wells"));
    }

    public IReadOnlyList<Measure> Measures => measures;

    /// <summary>The <see cref="FinalStates"/> of the paths, unless they are meant to meet the final end.</summary>
    public IReadOnlyList<Measure> LastStates { get; } = [];

    public IReadOnlyList<string> Notes => notes;

    /// <summary>The number of paths that were walked.</summary>
    public int Paths { get; }

    /// <summary>The work of each path, in the user's units.</summary>
    public double[] Works { get; } = [];

    private double Beta => driving.Units.Dynamics.Beta;

    /// <summary>The figure with a key; null if it is not defined.</summary>
    public Measure? this[string key] => measures.Find(measure => measure.Key == key);

    /// <summary>The share of the paths that have no finite value of a figure.</summary>
    private static double Escaped(double[]? values) => values?.Average(value => double.IsFinite(value) ? 0.0 : 1) ?? 1;

    /// <summary>What is left to give when the paths do not stay finite.</summary>
    private void AddKnown(MeanEnergies? known)
    {
        if (known is null)
        {
            notes.Add("There is no work or heat to give, as some paths run away or leave the force's domain.");
            return;
        }

        Add(known, hasWork: true, toHorizon: null);
    }

    private void Add(MeanEnergies means, bool hasWork, Mean? toHorizon)
    {
        Measure?[] all =
        [
            hasWork ? means.Work.Times(1 / Beta).As("work", "work") : null,
            means.ForceWork?.Times(1 / Beta).As("force_work", "of that, by the system's own force"),
            means.Heat.Times(1 / Beta).As("heat", "heat"),
            means.ToBaths?.As("entropy_to_baths", "entropy given to the baths"),
            means.Dissipation?.As("entropy_production", "entropy production"),
            toHorizon?.As("entropy_production_to_horizon", "entropy production to the horizon"),
            means.Bound?.As("transport_bound", "its bound by optimal transport"),
            driving.FreeEnergyChange is { } change
                ? new Measure("free_energy_change", "change in free energy", change / Beta)
                {
                    Error = driving.NormaliserError / Beta,
                }
                : null,
        ];
        measures.AddRange(all.OfType<Measure>());
    }

    private void AddNotes(double escaped, bool hasWork, bool lacksToHorizon)
    {
        if (!hasWork)
        {
            notes.Add(Invariant($"There is no work to give: {escaped:P1} of the paths end beyond the final walls."));
        }
        else if (escaped > 0)
        {
            notes.Add(
                Invariant($"The work leaves out {escaped:P3} of the paths, which end where the final potential ")
                    + "is infinite. Give its walls a finite stiffness to count them."
            );
        }

        if (lacksToHorizon)
        {
            notes.Add(
                "The entropy production includes the relaxation after the horizon, so it bounds that up to the "
                    + "horizon from above. To tell the two apart takes more paths, or a state of at most four numbers."
            );
        }

        if (!driving.Grid.IsComplete)
        {
            notes.Add(
                "The protocol, the temperature or the force changes abruptly more often than the time steps can "
                    + "follow, so the errors may be too small. Shorten the horizon."
            );
        }
    }

    private Measure[] FiguresOfEnds(WorkPaths walked, ulong seed)
    {
        using var scope = NewDisposeScope();
        double coldness = driving.LastColdness;
        Expr Energy(Expr position) => coldness * driving.EnergyAfter(position);
        var states = new FinalStates(driving.Units, walked.Fine.Ends, walked.Coarse.Ends);
        return
        [
            .. states.Moments(),
            .. states.Shares(driving.Backend, Energy, () => driving.Final.Draw(WellDraws, seed).ToRows()),
        ];
    }
}

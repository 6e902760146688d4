using MLBridge.Platform;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>
/// The work, heat and entropy production of a <see cref="Driving"/>, as a report gives them. docs/energetics.md defines
/// them. The entropy production is β(W − ΔF), so it includes any relaxation in the final potential after the horizon.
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

    private readonly List<Measure> measures = [];
    private readonly List<string> notes = [];
    private readonly Driving driving;

    /// <param name="driving">The system.</param>
    /// <param name="paths">The number of paths; by default, as many as the work allows.</param>
    /// <param name="seed">Keys the paths.</param>
    /// <param name="work">The multiplications to spend on paths.</param>
    /// <param name="onGrid">Means from a grid or from better paths, which take the place of those of the paths.</param>
    public Energetics(Driving driving, int? paths, ulong seed, double work = UsualWork, MeanEnergies? onGrid = null)
    {
        this.driving = driving;
        int steps = WorkPaths.StepsFor(driving, Seeds.Derive(seed, "pilot"));
        double affordable = work / ((double)WorkPaths.ForcesPerStep * steps * Math.Max(LeastWeights, driving.Weights));
        Paths = paths ?? ((int)Math.Clamp(affordable, FewestPaths, MostPaths) / FewestPaths * FewestPaths);
        WorkPaths walked = WorkPaths.Walk(driving, Paths, steps, seed);
        bool staysFinite = double.IsFinite(walked.Fine.Heat.Sum());
        double[] finite = staysFinite ? [.. walked.Fine.Dissipation.Where(double.IsFinite)] : [];
        Works = Array.ConvertAll(finite, dissipation => (dissipation + driving.FreeEnergyChange) / Beta);
        if (onGrid is null && !staysFinite)
        {
            notes.Add("There is no work or heat to give, as some paths run away or leave the force's domain.");
            return;
        }

        double escaped = 1 - ((double)finite.Length / Paths);
        bool hasWork = onGrid is not null || escaped <= NegligibleEscape;
        MeanEnergies means = onGrid ?? PathMeans.Of(driving, walked, steps, seed);
        Mean? bound = means.Bound ?? (staysFinite ? TransportBound.Of(driving.Units, walked) : null);
        Add(means with { Bound = bound }, hasWork);
        if (!hasWork)
        {
            notes.Add(Invariant($"There is no work to give: {escaped:P1} of the paths end beyond the final walls."));
        }
        else if (staysFinite)
        {
            if (escaped > 0)
            {
                notes.Add(
                    Invariant($"The work leaves out {escaped:P3} of the paths, which end where the final potential ")
                        + "is infinite. Give its walls a finite stiffness to count them."
                );
            }

            var check = Jarzynski.Check(driving, walked);
            measures.AddRange(check.Measures);
            notes.AddRange(check.Note is { } note ? [note] : []);
        }
    }

    public IReadOnlyList<Measure> Measures => measures;

    public IReadOnlyList<string> Notes => notes;

    /// <summary>The number of paths that were walked.</summary>
    public int Paths { get; }

    /// <summary>The work of each path, in the user's units.</summary>
    public double[] Works { get; }

    private double Beta => driving.Units.Dynamics.Beta;

    /// <summary>The figure with a key; null if it is not defined.</summary>
    public Measure? this[string key] => measures.Find(measure => measure.Key == key);

    private void Add(MeanEnergies means, bool hasWork)
    {
        if (hasWork)
        {
            measures.Add(means.Work.Times(1 / Beta).As("work", "work"));
        }

        measures.Add(means.Heat.Times(1 / Beta).As("heat", "heat"));
        if (hasWork)
        {
            measures.Add(means.Dissipation.As("entropy_production", "entropy production"));
        }

        if (hasWork && means.Bound is { } bound)
        {
            measures.Add(bound.As("transport_bound", "its bound by optimal transport"));
        }

        measures.Add(
            new Measure("free_energy_change", "change in free energy", driving.FreeEnergyChange / Beta)
            {
                Error = driving.FreeEnergyError / Beta,
            }
        );
    }
}

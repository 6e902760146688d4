using MathNet.Numerics.Statistics;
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

    /// <summary>Up to this share of the mass may end beyond a wall, and is left out of the work.</summary>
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
        MeanEnergies means = onGrid ?? MeansOf(walked);
        Measure? bound = means.Bound ?? (staysFinite ? TransportBound.Of(driving.Units, walked) : null);
        Add(means with { Bound = bound }, hasWork);
        if (!hasWork)
        {
            notes.Add(Invariant($"There is no work to give: {escaped:P1} of the paths end beyond the final walls."));
        }
        else if (staysFinite)
        {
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

    private static Mean MeanOf(double[] fine, double[] coarse)
    {
        double[] finite = [.. fine.Where(double.IsFinite)];
        double change = fine.Zip(coarse, (a, b) => a - b).Where(double.IsFinite).Mean();
        return new Mean(finite.Mean(), finite.StandardDeviation() / Math.Sqrt(finite.Length), Math.Abs(change));
    }

    private MeanEnergies MeansOf(WorkPaths paths) =>
        new(
            MeanOf(paths.Fine.Dissipation, paths.Coarse.Dissipation),
            MeanOf(paths.Fine.Heat, paths.Coarse.Heat),
            TransportBound.Of(driving.Units, paths)
        );

    private void Add(MeanEnergies means, bool hasWork)
    {
        Measure InEnergy(string key, Mean mean) =>
            new(key, key, mean.Value / Beta) { Error = mean.Error / Beta, StepBias = mean.StepBias / Beta };
        Mean dissipation = means.Dissipation;
        if (hasWork)
        {
            measures.Add(InEnergy("work", dissipation with { Value = dissipation.Value + driving.FreeEnergyChange }));
        }

        measures.Add(InEnergy("heat", means.Heat));
        if (hasWork)
        {
            measures.Add(
                new Measure("entropy_production", "entropy production", dissipation.Value)
                {
                    Error = double.Hypot(dissipation.Error, driving.FreeEnergyError),
                    StepBias = dissipation.StepBias,
                }
            );
            measures.AddRange(means.Bound is { } bound ? [bound] : []);
        }

        measures.Add(
            new Measure("free_energy_change", "change in free energy", driving.FreeEnergyChange / Beta)
            {
                Error = driving.FreeEnergyError / Beta,
            }
        );
    }
}

/// <summary>A mean in kT, with its standard error and its change when the steps are twice as long.</summary>
internal sealed record Mean(double Value, double Error, double StepBias);

/// <summary>The means of β(W − ΔF) and of βQ, and any bound of the first by optimal transport.</summary>
internal sealed record MeanEnergies(Mean Dissipation, Mean Heat, Measure? Bound);

using MLBridge.Compute;
using MLBridge.Problems;
using MLBridge.Tables;

namespace MLBridge.Configs;

/// <summary>
/// The parts of a problem as sections for the <see cref="YamlWriter"/>, whether a config or C# gave them.
/// </summary>
internal static class ProblemEntries
{
    /// <summary>A run's config spells out arrays of up to so many numbers.</summary>
    private const int MostTypedNumbers = 64;

    public static (string, object?)[] OfDynamics(Dynamics dynamics) =>
        [("kind", dynamics.Kind.Name), .. dynamics.Parameters];

    public static (string, object?)[] OfParticles(Particles? particles) =>
        particles is null
            ? []
            : [("count", particles.Count), ("space", particles.Space), ("centred", particles.Centred)];

    /// <summary>The arrays that a run keeps in <see cref="RunLayout.Constants"/>.</summary>
    public static IEnumerable<(string Name, ArrayExpr Value)> Stored(FormulaConstants constants) =>
        constants.All.Where(constant => constant.Value.Size > MostTypedNumbers);

    /// <param name="constants">The constants.</param>
    /// <param name="inRun">Whether to name a run's copy of the large arrays, instead of spelling them out.</param>
    public static (string, object?)[] OfConstants(FormulaConstants constants, bool inRun)
    {
        object Value(string name, ArrayExpr value) =>
            value.Rank switch
            {
                _ when inRun && value.Size > MostTypedNumbers => new (string, object?)[]
                {
                    ("table", RunLayout.Constants),
                    ("array", name),
                    ("shape", value.Shape),
                },
                0 => value.Values![0],
                1 => value.Values!,
                _ => value.Values!.Chunk(value.Shape[1]).ToArray(),
            };
        return [.. constants.All.Select(constant => (constant.Name, (object?)Value(constant.Name, constant.Value)))];
    }

    /// <summary>An end as a run's config has it, which names the run's copies. What is code is left out.</summary>
    public static (string, object?)[] OfEndInRun(string key, End end)
    {
        if (end.Points is not null)
        {
            return OfSamples(end, RunLayout.Samples[key]);
        }

        string? draws = end.Draws is null ? null : RunLayout.Draws(key);
        string? model = end.Model is null ? null : RunLayout.Model(key, end.Model);
        return end.IsCode ? [] : OfEnergy(end, [("model", model), ("draws", draws)]);
    }

    /// <summary>The entries of <c>objective</c> for a reference and a state cost. What is code is left out.</summary>
    public static (string, object?)[] OfFields(ScalarField? reference, ScalarField? stateCost, bool inRun)
    {
        object? Value(ScalarField? field, string key) =>
            field?.Model is { } model
                ? new (string, object?)[] { ("model", inRun ? RunLayout.Model(key, model) : model.Path) }
                : field?.Written?.Text;
        return
        [
            ("reference", Value(reference, DivergenceObjective.ReferenceKey)),
            ("state_cost", Value(stateCost, DivergenceObjective.StateCostKey)),
        ];
    }

    /// <summary>
    /// An end of samples, in a copy that holds just the chosen rows and columns, and then any weights.
    /// </summary>
    public static (string, object?)[] OfSamples(End end, string copy)
    {
        int? weightColumn = end.Weights is null ? null : end.Points!.GetLength(1) + 1;
        return [("samples", copy), ("weight", weightColumn), ("penalty", end.Penalty)];
    }

    /// <summary>An end that is an energy, with the entries that name its files.</summary>
    public static (string, object?)[] OfEnergy(End end, (string, object?)[] files) =>
        [
            ("potential", end.Written?.Text),
            .. files,
            ("wells", end.Wells.Count > 0 ? end.Wells : null),
            ("penalty", end.Penalty),
        ];
}

using MLBridge.Problems;

namespace MLBridge.Tables;

/// <summary>The names of tables' columns.</summary>
internal static class ColumnNames
{
    /// <summary>A vector's columns: <c>q</c> in one dimension, and <c>q1</c>, <c>q2</c>, … above.</summary>
    public static string[] Vector(string name, int dimension) =>
        dimension == 1 ? [name] : [.. Enumerable.Range(1, dimension).Select(i => $"{name}{i}")];

    /// <summary>The position's columns, and then the momentum's if there is one.</summary>
    public static string[] State(Dynamics dynamics, int dimension) =>
        [.. Vector("q", dimension), .. dynamics.HasMomentum ? Vector("p", dimension) : []];

    /// <summary>The columns that commands write, under the user's names as far as there are any.</summary>
    public static string[] Own(IEnumerable<string> columns, SampleLayout layout)
    {
        var own = new Dictionary<string, string> { ["t"] = layout.Time ?? "t" };
        string[] names = layout.CoordinateNames() ?? [];
        foreach (string vector in new[] { "q", "p", "grad_u", "grad_q", "grad_p" })
        {
            foreach ((string standard, string name) in Vector(vector, names.Length).Zip(names))
            {
                own[standard] = vector == "q" ? name : $"{vector}_{name}";
                own[standard + "_error"] = own[standard] + "_error";
            }
        }

        return [.. columns.Select(column => own.GetValueOrDefault(column, column))];
    }
}

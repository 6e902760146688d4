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
}

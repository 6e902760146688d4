using MLBridge.Problems;
using MLBridge.Solvers;

namespace MLBridge.Tests.Docs;

public sealed class ScopeTableTests
{
    [Fact]
    public void TheManualListsWhatEachSolverDeclares()
    {
        static string Cell(Features features) => string.Join(", ", features.Names()).Replace('\'', '`');
        static string Row(IGrouping<(Features Needs, Features Takes, int Most), SolverDefinition> alike) =>
            $"| {string.Join(", ", alike.Select(solver => $"`{solver.Name}`"))} | {Cell(alike.Key.Needs)} "
            + $"| {Cell(alike.Key.Takes)} | {(alike.Key.Most == int.MaxValue ? "any" : alike.Key.Most)} |";
        IEnumerable<string> rows = SolverCatalogue
            .All.GroupBy(solver => (solver.Scope.Needs, solver.Scope.Takes, solver.Scope.LargestDimension))
            .Select(Row);
        string table = string.Join('\n', rows);

        string manual = File.ReadAllText(Repository.File("docs/training.md"));

        Assert.True(manual.Contains(table, StringComparison.Ordinal), $"The table should read:\n{table}");
    }
}

namespace MLBridge.Problems;

/// <summary>How a config states a dynamics.</summary>
/// <param name="Name">The value of <c>dynamics.kind</c>.</param>
/// <param name="Keys">The other keys of that section, all of which are needed.</param>
/// <param name="Create">
/// Makes the dynamics from the keys' values, in their order. Each is a list of one or more.
/// </param>
internal sealed record DynamicsKind(string Name, string[] Keys, Func<double[][], Dynamics> Create);

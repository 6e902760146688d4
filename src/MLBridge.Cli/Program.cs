using System.CommandLine;

return new RootCommand("Schrödinger bridges by Monte Carlo.").Parse(args).Invoke();
